// The network: generators/healer.py.

// Each 2x2 cells as four channels, in the order of torch's pixel_unshuffle.
const unshuffle = (map) => buildMap(4 * map.c, map.w / 2, map.h / 2,
  (k, x, y) => read(map, k >> 2, 2 * x + (k & 1), 2 * y + ((k >> 1) & 1)));

// A change without its faint and its finest parts.
function damp(change) {
  const { faint, smoothing } = model.damping, around = range(0, 9).map((n) => [(n % 3) - 1, Math.floor(n / 3) - 1]);
  const sizes = buildMap(1, change.w, change.h, (_, i, j) =>
    range(0, change.c).reduce((sum, k) => sum + Math.abs(read(change, k, i, j)), 0) / change.c);
  return buildMap(change.c, change.w, change.h, (k, i, j) => {
    if (Math.min(i, j, change.w - 1 - i, change.h - 1 - j) === 0) return 0;
    const mean = (map, channel) => around.reduce((sum, [x, y]) => sum + read(map, channel, i + x, j + y), 0) / around.length;
    const own = read(change, k, i, j), size = mean(sizes, 0) / (faint * model.healer.spread);
    return (own + smoothing * (mean(change, k) - own)) * (1 - 1 / (1 + size * size));
  });
}

class Healer {
  constructor(gl) {
    const { slope, shrinks, downs, narrows, ups } = model.healer, convolutions = (this.convolutions = new Convolutions(gl));
    const linear = (conv) => convolutions.layer(conv, 1, 0), leaky = (conv) => convolutions.layer(conv, slope, 0);
    this.downs = downs.map((conv, level) => (level ? [linear(shrinks[level - 1]), leaky(conv)] : [leaky(conv)]));
    this.ups = ups.map((conv, level) => (level ? [leaky(conv), linear(narrows[level - 1])] : [linear(conv)]));
  }

  // What to add to the colour, with model.spare cells around the square.
  run(colour, seams, gap, side) {
    const { mean, basis, spread, slope, seesUnder } = model.healer, convolutions = this.convolutions;
    const seen = buildMap(mean.length + (seesUnder ? gap.c + 1 : 0), colour.w, colour.h, (k, i, j) => {
      if (k < mean.length) return (read(colour, k, i, j) - mean[k]) / spread;
      return read(side, 0, i, j) * (k < mean.length + gap.c ? read(gap, k - mean.length, i, j) / spread : 1);
    });
    const skips = [convolutions.run(this.downs[0], [unshuffle(seen), halve(seams)])];
    for (const layers of this.downs.slice(1)) skips.push(convolutions.run(layers, [unshuffle(skips.at(-1))]));
    let x = skips.pop();
    for (let level = skips.length - 1; level >= 0; level--) {
      const below = trim(double(convolutions.run(this.ups[level + 1], [x])), level ? 0 : 1);
      const beside = trim(skips[level], (skips[level].w - below.w) / 2);
      x = { ...below, data: below.data.map((value, at) => Math.max(value + beside.data[at], slope * (value + beside.data[at]))) };
    }
    const blocks = convolutions.run(this.ups[0], [skips.length ? x : trim(x, 1)]);
    return buildMap(mean.length, 2 * blocks.w, 2 * blocks.h, (k, i, j) =>
      basis[k].reduce((sum, weight, c) => sum + weight * read(blocks, 4 * c + 2 * (j & 1) + (i & 1), i >> 1, j >> 1), 0));
  }
}
