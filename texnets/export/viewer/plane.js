// The noise hash and the waves: generators/plane.py and generators/waves.py, bit for bit.
// A map is {c, w, h, data}, with data a Float32Array in (channel, row, column) order.

const WORD = 2 ** 32;
const newMap = (c, w, h) => ({ c, w, h, data: new Float32Array(c * w * h) });
const range = (first, count) => Array.from({ length: count }, (_, i) => first + i);
const decode = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const decodeFloats = (text) => new Float32Array(decode(text).buffer);

function mix(value) {
  value = Math.imul(value ^ (value >>> 16), 0x21f0aaad);
  value = Math.imul(value ^ (value >>> 15), 0x735a2d97);
  return (value ^ (value >>> 15)) >>> 0;
}

// Returns word(index, column, row), with column and row counted along the two lists of cells.
function hashGrid(seed, stream, count, columns, rows) {
  const along = (lane, cells) => {
    const low = mix(mix(lane + stream * 1024 + 1) ^ Number(seed & 0xffffffffn));
    const high = mix(low ^ Number(seed >> 32n));
    return cells.map((cell) => mix(mix(low ^ cell) ^ mix(high ^ Math.floor(cell / WORD))));
  };
  const across = range(0, count).map((lane) => along(lane, columns));
  const down = range(count, count).map((lane) => along(lane, rows));
  return (index, column, row) => mix(across[index][column] ^ down[index][row]);
}

const phases = (steps, x, y) => steps.map(([a, b]) => ((Math.imul(x, a) >>> 0) + (Math.imul(y, b) >>> 0)) / WORD);

// One scale's four channels of noise, then the sines and the cosines of its waves.
function noiseAndWaves(model, index, seed, x, y, size) {
  const { stride, margin, harmonics } = model.scales[index];
  const side = size / stride + 2 * margin, area = side * side;
  const columns = range(x / stride - margin, side), rows = range(y / stride - margin, side);
  const word = hashGrid(seed, index, 1, columns, rows), map = newMap(4 + 2 * harmonics.length, side, side);
  for (let row = 0, at = 0; row < side; row++) {
    for (let column = 0; column < side; column++, at++) {
      const bits = word(0, column, row);
      for (let c = 0; c < 4; c++) map.data[c * area + at] = (((bits >>> (8 * c)) & 255) - 127.5) / 128;
      const phase = harmonics.length ? phases(model.steps, columns[column] * stride, rows[row] * stride) : [];
      harmonics.forEach((multiples, n) => {
        const angle = 2 * Math.PI * multiples.reduce((sum, m, k) => sum + m * phase[k], 0);
        map.data[(4 + n) * area + at] = Math.sin(angle);
        map.data[(4 + harmonics.length + n) * area + at] = Math.cos(angle);
      });
    }
  }
  return map;
}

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
