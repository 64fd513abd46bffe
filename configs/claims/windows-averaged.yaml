model: optimize
loss:
  windowed_spectrum: {weight: 0.1, join: average, window: 32}
