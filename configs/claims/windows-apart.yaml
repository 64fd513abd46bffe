model: optimize
loss:
  windowed_spectrum: {weight: 0.1, join: none, window: 32}
