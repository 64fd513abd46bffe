// The exemplar and its bands: quilting/photograph.py.

function fold(at, length, wraps) {
  if (wraps) return modulo(at, length);
  const folded = modulo(at, 2 * length);
  return Math.min(folded, 2 * length - 1 - folded);
}

// Blurs along x, and swaps the axes.
function blurAndTurn(map, taps, wraps) {
  const reach = taps.length >> 1, sources = range(-reach, map.w + 2 * reach).map((x) => fold(x, map.w, wraps));
  return buildMap(map.c, map.h, map.w, (k, y, x) => {
    let sum = 0;
    for (let n = 0, row = (k * map.h + y) * map.w; n < taps.length; n++) sum += taps[n] * map.data[row + sources[x + n]];
    return sum;
  });
}

class Photograph {
  constructor(slabs) {
    const { size: [width, height], step, channels } = model;
    this.slabs = slabs;
    const small = buildMap(channels, Math.ceil(width / step), Math.ceil(height / step), (k, i, j) => {
      const right = Math.min((i + 1) * step, width), bottom = Math.min((j + 1) * step, height);
      let sum = 0;
      for (let y = j * step; y < bottom; y++) for (let x = i * step; x < right; x++) sum += this.value(k, y * width + x);
      return sum / ((right - i * step) * (bottom - j * step));
    });
    if (model.relief) small.data.set(decodeFloats(model.relief.small), model.relief.height * small.w * small.h);
    const levels = [small, ...model.blurs.map((taps) => blurAndTurn(blurAndTurn(small, taps, model.blursWrap[0]), taps, model.blursWrap[1]))];
    this.smallArea = small.w * small.h;
    this.bands = levels.map(({ data }, n) => data.map((value, at) => value - (levels[n + 1]?.data[at] ?? 0)));
  }

  value(channel, at) {
    return this.slabs[channel >> 2][4 * at + (channel & 3)] / 255;
  }

  band(band, channel, at) {
    return this.bands[band][channel * this.smallArea + at];
  }
}
