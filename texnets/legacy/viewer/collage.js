// The guide: legacy/collage.py, without tiling.

// torch's bicubic doubling, which repeats the border.
function sharpDouble(map, taps) {
  const filter = (at, length, value) => {
    let sum = 0;
    for (let n = 0; n < 4; n++) {
      sum += taps[n] * value(Math.min(Math.max((at >> 1) + (at & 1 ? 2 - n : n - 2), 0), length - 1));
    }
    return sum;
  };
  const wide = buildMap(map.c, 2 * map.w, map.h, (k, x, y) => filter(x, map.w, (i) => read(map, k, i, y)));
  return buildMap(map.c, wide.w, 2 * map.h, (k, x, y) => filter(y, map.h, (i) => read(wide, k, x, i)));
}

// torch's grid_sample, bilinear with reflection, at the places in channels 0 and 1.
function sampleAt(image, places) {
  const fold = (place, length) => {
    const at = Math.abs(((place + 1) * length) / 2) % (2 * length);
    return Math.min(Math.max(Math.min(at, 2 * length - at) - 0.5, 0), length - 1.0001);
  };
  const area = places.w * places.h, result = newMap(image.c, places.w, places.h);
  for (let at = 0; at < area; at++) {
    const x = fold(places.data[at], image.w), y = fold(places.data[area + at], image.h), i = x | 0, j = y | 0;
    for (let k = 0; k < image.c; k++) result.data[k * area + at] = between(image, k, i, j, x - i, y - j);
  }
  return result;
}

class Collage {
  constructor(model) {
    Object.assign(this, model.collage, { steps: model.steps });
    const [w, h] = this.size, data = Float32Array.from(decode(this.picture), (value) => value / 255);
    this.atlas = sharpDouble({ c: model.channels, w, h, data }, this.bicubic);
    this.anchors = { c: 3, w: this.anchorSize[0], h: this.anchorSize[1], data: decodeFloats(this.anchors) };
  }

  // What is hashed for a piece: a list of values in [0, 1) under each name.
  chances(seed, column, row) {
    const word = hashGrid(seed, this.stream, this.chanceCount, [column], [row]), chance = {};
    let index = 0;
    for (const [name, size] of Object.entries(this.chanceSizes)) chance[name] = range(0, size).map(() => word(index++, 0, 0) / WORD);
    return { ...chance, place: this.zone(seed, column, row).map((zone, n) => (zone + chance.place[n]) / this.zones) };
  }

  zone(seed, column, row) {
    const { zones } = this, count = zones * zones;
    let key = hashGrid(seed, this.stream + 1, 1, [Math.floor(column / zones)], [Math.floor(row / zones)])(0, 0, 0);
    let zone = modulo(row, zones) * zones + modulo(column, zones);
    for (let round = 0; round < zones; round++, key = Math.floor(key / ((count * count) / 2))) {
      zone = (zone * ((Math.floor(key / count) % (count / 2)) * 2 + 1) + key) % count;
      zone ^= Math.floor(zone / zones);
    }
    return [zone % zones, Math.floor(zone / zones)];
  }

  piece(seed, column, row) {
    let chance = this.chances(seed, column, row);
    if (this.along.length) {
      const x = this.along.includes(1) ? this.chances(seed, column, 0) : chance;
      const y = this.along.includes(0) ? this.chances(seed, 0, row) : chance;
      const neutral = Object.entries(chance).map(([name, values]) => [name, values.map(() => 0.5)]);
      chance = { ...Object.fromEntries(neutral), place: [x.place[0], y.place[1]] };
    }
    let source = [0, 1].map((n) => this.inset[n] + chance.place[n] * (this.size[n] - 2 * this.inset[n]));
    const lags = phases(this.steps, column * this.cell, row * this.cell).map(
      (phase, k) => phase - (this.steps[k][0] * source[0] + this.steps[k][1] * source[1]) / WORD);
    source = source.map((at, n) => lags.reduce((sum, lag, k) => sum + this.unwind[n][k] * (lag - Math.round(lag)), at));
    const turn = (2 * chance.turn[0] - 1) * this.freedom[0], zoom = Math.exp((2 * chance.zoom[0] - 1) * this.freedom[1]);
    const [mx, my] = [0, 1].map((n) => (chance.mirror[n] < this.freedom[2 + n] ? -1 : 1));
    const cos = zoom * Math.cos(turn), sin = zoom * Math.sin(turn);
    const jitter = chance.jitter.map((value) => (value - 0.5) * this.jitter);
    return { source, map: [cos * mx, -sin * my, sin * mx, cos * my], jitter, luck: chance.luck[0] * this.luck };
  }

  // One parity's pieces every 4 px: the place in the exemplar (2), the way from the middle (2), the score.
  layer(seed, x, y, size, parity) {
    const side = (size + 2 * this.margin) / 4 + 4, area = side * side, map = newMap(5, side, side), cell = this.cell;
    const axis = (start, odd) => range(0, side).map((n) => {
      const point = start - this.margin - 6 + 4 * n, over = Math.floor((point + (1 - odd) * cell) / (2 * cell)) * 2 + odd;
      return [over, point - over * cell];
    });
    const columns = axis(x, parity & 1), pieces = new Map();
    let at = 0;
    for (const [row, dy] of axis(y, parity >> 1)) {
      for (const [column, dx] of columns) {
        const name = `${column},${row}`;
        if (!pieces.has(name)) pieces.set(name, this.piece(seed, column, row));
        const piece = pieces.get(name), rim = Math.max(Math.abs(dx), Math.abs(dy)) / cell;
        let score = piece.luck - this.rimCost * Math.max(rim - this.rimStart, 0) ** 4;
        for (let n = 0; n < 2; n++) {
          const step = piece.map[2 * n] * dx + piece.map[2 * n + 1] * dy;
          const place = (2 * (piece.source[n] + step)) / this.size[n] - 1;
          score -= (this.outsideCost * Math.max(Math.abs(place) - 1, 0) * this.size[n]) / cell;
          map.data[n * area + at] = place;
          map.data[(2 + n) * area + at] = step / cell - piece.jitter[n];
        }
        map.data[4 * area + at++] = score;
      }
    }
    return map;
  }

  draw(seed, x, y, size) {
    const halves = range(0, 4).map((parity) => double(this.layer(seed, x, y, size, parity)));
    const anchors = halves.map((half) => sampleAt(this.anchors, half)), side = halves[0].w - 2, area = side * side;
    const scores = buildMap(4, side + 2, side + 2, (n, i, j) => read(halves[n], 4, i, j) + read(anchors[n], 2, i, j)
      - (read(halves[n], 2, i, j) + read(anchors[n], 0, i, j)) ** 2
      - (read(halves[n], 3, i, j) + read(anchors[n], 1, i, j)) ** 2);
    const weights = buildMap(4, side, side, (n, i, j) => {
      let best = -Infinity;
      for (let tap = 0; tap < 9; tap++) best = Math.max(best, read(scores, n, i + (tap % 3), j + ((tap / 3) | 0)));
      return best;
    });
    const seams = newMap(1, side, side), d = weights.data;
    for (let at = 0; at < area; at++) {
      const top = Math.max(d[at], d[area + at], d[2 * area + at], d[3 * area + at]);
      let total = 0;
      for (let k = at; k < d.length; k += area) total += d[k] = Math.exp((d[k] - top) * this.sharpness);
      seams.data[at] = 1;
      for (let k = at; k < d.length; k += area) seams.data[at] -= (d[k] /= total) ** 2;
    }
    const fine = trim(double(trim(weights, 1)), 1);
    const colours = halves.map((half) => sampleAt(this.atlas, trim(double(trim({ ...half, c: 2 }, 2)), 1)));
    const picture = buildMap(this.atlas.c, fine.w, fine.h, (k, i, j) => {
      let sum = 0;
      for (let n = 0; n < 4; n++) sum += read(colours[n], k, i, j) * read(fine, n, i, j);
      return sum;
    });
    return { picture, seams: trim(seams, 2) };
  }
}
