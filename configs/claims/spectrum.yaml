model: optimize
loss: {gram: 1, spectrum: 0.1}
