// Which pieces lie under a square, and in what shares: quilting/{layout,outlines,collage}.py.

class Layout {
  constructor() {
    const { knots, radii } = model.layout;
    Object.assign(this, model.layout, { knots: new Int32Array(decode(knots).buffer), radii: decodeFloats(radii) });
    this.orders = this.planks && new Int32Array(decode(this.planks.table).buffer);
  }

  // Planks change places: quilting/planks.py.
  reordered(seed, axis, place) {
    if (this.planks?.axis !== axis) return place;
    const width = this.pitch[axis], repeat = Math.floor(place / width);
    const order = hashGrid(seed, this.planks.stream, 1, [repeat], [0])(0, 0, 0) % (this.orders.length / width);
    return repeat * width + this.orders[order * width + modulo(place, width)];
  }

  // The four corner pieces of a tile, row by row, and its cover.
  tile(seed, column, row) {
    const word = hashGrid(seed, this.stream, 1, [column, column + 1], [row, row + 1]);
    const site = (i, j) => modulo(row + j, this.sites[1]) * this.sites[0] + modulo(column + i, this.sites[0]);
    const choices = range(0, 4).map((n) => word(0, n & 1, n >> 1) % this.choices);
    return {
      corners: choices.map((choice, n) => site(n & 1, n >> 1) * this.choices + choice),
      cover: choices.reduce((cover, choice) => cover * this.choices + choice, site(0, 0)),
    };
  }

  // Where in the exemplar, along one axis, a piece has the pixel `offset` from its middle.
  follow(piece, axis, offset) {
    const spacing = this.spacing[axis], fromFirst = offset + (this.knotCount >> 1) * spacing;
    const first = Math.min(Math.max(Math.floor(fromFirst / spacing), 0), this.knotCount - 2);
    const at = (2 * piece + axis) * this.knotCount + first, before = this.knots[at], step = this.knots[at + 1] - before;
    const place = before + Math.floor((step * (fromFirst - first * spacing) + (spacing >> 1)) / spacing);
    return fold(place, model.size[axis], model.wraps[axis]);
  }

  // How far (x, y) is inside a cover's outline for one blend. Both run from -1 to 1 across the tile.
  inside(cover, blend, x, y) {
    const radius = Math.max(Math.abs(x), Math.abs(y), Number.EPSILON), u = x / radius, v = y / radius;
    const eighths = Math.abs(u) >= Math.abs(v) ? (u > 0 ? (v < 0 ? 8 + v : v) : 4 - v) : v > 0 ? 2 - u : 6 + u;
    const angle = (eighths * this.angles) / 8, whole = Math.min(Math.floor(angle), this.angles - 1);
    const first = (blend * this.radii.length) / model.widths.length + cover * this.angles, before = this.radii[first + whole];
    // An outline can run exactly through pixels, and pixel art must then take the side that Python's floats take.
    return before + (this.radii[first + ((whole + 1) % this.angles)] - before) * (angle - whole) - Math.fround(radius);
  }

  // For `side` x `side` cells of `step` px: the three sources, as indices into the exemplar shrunk `step` times,
  // and as maps the shares of the second corner and of the cover in each blend.
  collage(seed, left, top, side, step) {
    const area = side * side, rowLength = Math.ceil(model.size[0] / step), tiles = new Map();
    const sources = range(0, 3).map(() => new Int32Array(area));
    const [second, cover] = range(0, 2).map(() => newMap(model.widths.length, side, side));
    const [columns, rows] = [left, top].map((start, axis) => range(0, side).map((n) => {
      const place = this.reordered(seed, axis, start + n * step + (step >> 1)), pitch = this.pitch[axis], within = modulo(place, pitch);
      const centred = (2 * within + 1 - pitch) / pitch;
      return { tile: (place - within) / pitch, within, centred, near: centred > 0 ? 1 : 0, pitch };
    }));
    const source = (piece, dx, dy) =>
      Math.floor(this.follow(piece, 1, dy) / step) * rowLength + Math.floor(this.follow(piece, 0, dx) / step);
    let at = 0;
    for (const y of rows) {
      for (const x of columns) {
        const key = (y.tile - rows[0].tile) * side * step + x.tile - columns[0].tile;
        if (!tiles.has(key)) tiles.set(key, this.tile(seed, x.tile, y.tile));
        const tile = tiles.get(key), beside = Math.abs(x.centred) < Math.abs(y.centred);
        const corner = (i, j) => source(tile.corners[2 * j + i], x.within - i * x.pitch, y.within - j * y.pitch);
        sources[0][at] = corner(x.near, y.near);
        sources[1][at] = beside ? corner(1 - x.near, y.near) : corner(x.near, 1 - y.near);
        sources[2][at] = source(this.cornerCount + tile.cover, x.within - (x.pitch >> 1), y.within - (y.pitch >> 1));
        const fromHalfway = Math.min(Math.abs(x.centred), Math.abs(y.centred));
        for (let blend = 0; blend < second.c; blend++) {
          const full = 2 * model.widths[blend], inside = this.inside(tile.cover, blend, x.centred, y.centred);
          second.data[blend * area + at] = Math.max(0.5 - fromHalfway / full, 0);
          cover.data[blend * area + at] = Math.min(Math.max(0.5 + inside / full, 0), 1);
        }
        at++;
      }
    }
    return { sources, second, cover };
  }
}

function mixPieces(nearest, next, covering, second, cover) {
  const corners = nearest + (next - nearest) * second;
  return corners + (covering - corners) * cover;
}
