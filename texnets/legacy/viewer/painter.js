// A scattered generator: legacy/network.py.

class Painter {
  constructor(gl, model) {
    const convolutions = (this.convolutions = new Convolutions(gl));
    this.model = model;
    this.collage = model.collage && new Collage(model);
    this.layers = model.scales.map(({ first, residual, last }) => [
      convolutions.layer(first, model.slope, 0),
      ...(residual ? [convolutions.layer(residual, model.slope, 1)] : []),
      convolutions.layer(last, 1, 0),
    ]);
  }

  // A square of the plane as a map. Its corner and its size are multiples of the model's stride.
  draw(seed, x, y, size) {
    const { scales, mean, basis, channels } = this.model, collage = this.collage?.draw(seed, x, y, size);
    const sides = scales.map((_, n) => [noiseAndWaves(this.model, n, seed, x, y, size)]);
    let { picture, seams } = collage ?? {};
    for (let n = scales.length - 1; collage && n >= scales.length - this.collage.scales; n--) {
      const [noise] = sides[n], excess = this.collage.margin / scales[n].stride - scales[n].margin;
      noise.data.set(trim(seams, excess).data.map((value) => this.collage.seamGain * value));
      sides[n].push(buildMap(4 * channels, noise.w, noise.h, (k, i, j) =>
        (read(picture, k >> 2, 2 * (i + excess) + (k & 1), 2 * (j + excess) + ((k >> 1) & 1)) - mean[k >> 2])
        / this.collage.spread));
      [picture, seams] = [picture, seams].map((map) => (map.w % 2 ? map : halve(map)));
    }
    let features = null;
    sides.forEach((parts, n) => {
      const coarse = features && double(features);
      features = this.convolutions.run(this.layers[n], coarse ? [trim(coarse, (coarse.w - parts[0].w) / 2), ...parts] : parts);
    });
    const margin = this.collage?.margin;
    return buildMap(channels, size, size, (k, i, j) => {
      let value = collage ? read(collage.picture, k, i + margin, j + margin) : mean[k];
      for (let c = 0; c < channels; c++) value += basis[k][c] * read(features, 4 * c + 2 * (j & 1) + (i & 1), i >> 1, j >> 1);
      return value;
    });
  }
}
