// The noise and the waves of a scattered generator: plane.py and generators/waves.py.

const phases = (steps, x, y) => steps.map(([a, b]) => ((Math.imul(x, a) >>> 0) + (Math.imul(y, b) >>> 0)) / WORD);

// One scale's channels of noise, then the sines and the cosines of its waves.
function noiseAndWaves(model, index, seed, x, y, size) {
  const { stride, margin, harmonics } = model.scales[index], { noise } = model;
  const side = size / stride + 2 * margin, area = side * side;
  const columns = range(x / stride - margin, side), rows = range(y / stride - margin, side);
  const word = hashGrid(seed, index, 1, columns, rows), map = newMap(noise + 2 * harmonics.length, side, side);
  for (let row = 0, at = 0; row < side; row++) {
    for (let column = 0; column < side; column++, at++) {
      const bits = word(0, column, row);
      for (let c = 0; c < noise; c++) map.data[c * area + at] = (((bits >>> (8 * c)) & 255) - 127.5) / 128;
      const phase = harmonics.length ? phases(model.steps, columns[column] * stride, rows[row] * stride) : [];
      harmonics.forEach((multiples, n) => {
        const angle = 2 * Math.PI * multiples.reduce((sum, m, k) => sum + m * phase[k], 0);
        map.data[(noise + n) * area + at] = Math.sin(angle);
        map.data[(noise + harmonics.length + n) * area + at] = Math.cos(angle);
      });
    }
  }
  return map;
}
