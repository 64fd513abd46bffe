# Schreiber's joint distance (equation 4.28), with weights for our relative terms. --content adds its last term.
model: optimize
features: vgg19
loss:
  gram: 1
  shifted_gram: {weight: 1, offsets: [2, 4, 8]}
  windowed_spectrum: {weight: 0.1, join: average, window: 128, overlap: 0.5}
  tv: 0.001
optimizer: l-bfgs-b
steps: 500
