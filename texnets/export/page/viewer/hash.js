// The hash of plane.py, bit for bit. A seed is a BigInt.

const WORD = 2 ** 32;

function mix(value) {
  for (const [shift, multiplier] of model.hash.rounds) value = Math.imul(value ^ (value >>> shift), multiplier);
  return (value ^ (value >>> model.hash.lastShift)) >>> 0;
}

// Returns word(index, column, row), with column and row counted along the two lists of cells.
function hashGrid(seed, stream, count, columns, rows) {
  const along = (lane, cells) => {
    const low = mix(mix(lane + stream * model.hash.lanes + 1) ^ Number(seed & 0xffffffffn));
    const high = mix(low ^ Number(seed >> 32n));
    return cells.map((cell) => mix(mix(low ^ cell) ^ mix(high ^ Math.floor(cell / WORD))));
  };
  const across = range(0, count).map((lane) => along(lane, columns));
  const down = range(count, count).map((lane) => along(lane, rows));
  return (index, column, row) => mix(across[index][column] ^ down[index][row]);
}
