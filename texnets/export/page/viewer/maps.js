// Feature maps on the CPU. A map is {c, w, h, data}, with data a Float32Array in (channel, row, column) order.

const newMap = (c, w, h) => ({ c, w, h, data: new Float32Array(c * w * h) });
const range = (first, count) => Array.from({ length: count }, (_, i) => first + i);
const modulo = (value, length) => ((value % length) + length) % length;
const decode = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const decodeFloats = (text) => new Float32Array(decode(text).buffer);

function buildMap(c, w, h, value) {
  const map = newMap(c, w, h);
  for (let k = 0, at = 0; k < c; k++) {
    for (let y = 0; y < h; y++) for (let x = 0; x < w; x++) map.data[at++] = value(k, x, y);
  }
  return map;
}

const read = (map, k, x, y) => map.data[(k * map.h + y) * map.w + x];
const trim = (map, n) => buildMap(map.c, map.w - 2 * n, map.h - 2 * n, (k, x, y) => read(map, k, x + n, y + n));

function between(map, k, x, y, fx, fy) {
  const at = (k * map.h + y) * map.w + x, d = map.data, w = map.w;
  return (d[at] * (1 - fx) + d[at + 1] * fx) * (1 - fy) + (d[at + w] * (1 - fx) + d[at + w + 1] * fx) * fy;
}

const halve = (map) => buildMap(map.c, map.w / 2, map.h / 2, (k, x, y) => between(map, k, 2 * x, 2 * y, 0.5, 0.5));
const double = (map) => buildMap(map.c, 2 * map.w - 2, 2 * map.h - 2,
  (k, x, y) => between(map, k, x >> 1, y >> 1, 0.25 + (x & 1) / 2, 0.25 + (y & 1) / 2));
