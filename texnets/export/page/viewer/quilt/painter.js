// The generator of `endless`: generators/quilt.py.

const SKETCH_READER = `
${model.sketchGlsl}
uniform ivec2 whole;
void read_channels(vec2 at, out float channels[CHANNELS]) { endless_channels(at / vec2(ENDLESS_SIZE), whole, channels); }`;

class Painter {
  static async load() {
    Painter.pictures = await loadPictures();
  }

  constructor(gl) {
    Object.assign(this, { gl, layout: new Layout(), photograph: new Photograph(Painter.pictures.slabs) });
    this.healer = model.healer && new Healer(gl);
  }

  sketch(display, view) {
    const whole = [view.x, view.y].map((at, axis) => Math.floor(at / model.size[axis]));
    this.shader ??= new Sketch(this.gl, Painter.pictures, displayShader(SKETCH_READER));
    display.aim(this.shader.program, view, whole[0] * model.size[0], whole[1] * model.size[1]);
    use(this.gl, this.shader.program, { "2i": { whole } });
    this.shader.draw(view.seed);
  }

  // At the working size, with model.spare cells around the square: what is added to sharp cuts, and their shares.
  small(seed, x, y, size) {
    const { step, margin, channels, relief } = model, side = size / step + 2 * margin, area = side * side, excess = margin - model.spare;
    const { sources: [a, b, c], second, cover } = this.layout.collage(seed, x - margin * step, y - margin * step, side, step);
    const held = this.photograph;
    // Channel k at one cell, mixed in the shares of the cell `shared`: each band in its own blend, or all in the cut.
    const mixed = (k, at, shared, sharply) => {
      let sum = 0;
      for (let band = 0; band < second.c; band++) {
        const share = (sharply ? 0 : band * area) + shared;
        sum += mixPieces(held.band(band, k, a[at]), held.band(band, k, b[at]), held.band(band, k, c[at]), second.data[share], cover.data[share]);
      }
      return sum;
    };
    const blended = buildMap(channels, side, side, (k, i, j) => mixed(k, j * side + i, j * side + i, false));
    const ramp = (at, apart) => (mixed(relief.height, at, at + apart, false) - mixed(relief.height, at, at - apart, false)) / 2;
    const added = buildMap(channels, side - 2 * excess, side - 2 * excess, (k, i, j) => {
      const at = (j + excess) * side + i + excess, gains = relief?.gains[k];
      const tilt = gains?.some(Boolean) ? gains[0] * ramp(at, 1) + gains[1] * ramp(at, side) : 0;
      return blended.data[k * area + at] - mixed(k, at, at, true) + tilt;
    });
    if (this.healer) {
      const seams = newMap(1, side, side);
      cover.data.forEach((share, n) => {
        seams.data[n % area] += (4 * (1 - share) * (share + second.data[n] * (1 - second.data[n]))) / cover.c;
      });
      const sides = buildMap(1, side, side, (k, i, j) => {
        const widest = read(cover, cover.c - 1, i, j);
        return (read(cover, 0, i, j) - 0.5) * Math.min(model.fade * widest * (1 - widest), 2);
      });
      const whole = (k, source) => range(0, second.c).reduce((sum, band) => sum + held.band(band, k, source), 0);
      const gap = buildMap(model.healer.mean.length, side, side, (k, i, j) => {
        const at = j * side + i;
        return mixPieces(whole(k, a[at]), whole(k, b[at]), 0, second.data[at], 0) - whole(k, c[at]);
      });
      const change = this.healer.run(blended, seams, gap, sides);
      (model.damping ? damp(change) : change).data.forEach((value, at) => (added.data[at] += value));
    }
    return [added, trim({ ...second, c: 1 }, excess), trim({ ...cover, c: 1 }, excess)];
  }

  // A square of the plane, as a map. Its corner and its size are multiples of the model's stride.
  draw(seed, x, y, size) {
    const { sources: [a, b, c], cover: ownCover } = this.layout.collage(seed, x, y, size, 1), held = this.photograph;
    if (model.hard) {
      return buildMap(model.channels, size, size, (k, i, j) => held.value(k, (read(ownCover, 0, i, j) > 0.5 ? c : a)[j * size + i]));
    }
    const places = range(0, size).map((n) => (n + 0.5) / model.step - 0.5 + model.spare);
    const [added, second, cover] = this.small(seed, x, y, size).map((map) =>
      buildMap(map.c, size, size, (k, i, j) => between(map, k, places[i] | 0, places[j] | 0, places[i] % 1, places[j] % 1)));
    return buildMap(model.channels, size, size, (k, i, j) => {
      const at = j * size + i;
      const value = read(added, k, i, j) + mixPieces(held.value(k, a[at]), held.value(k, b[at]), held.value(k, c[at]), second.data[at], cover.data[at]);
      return k === model.crisp ? Number(value > 0.5) : value;
    });
  }
}
