# Bergmann et al. 2017: no labels and no lattice fit, so codes and wave numbers are learned from nothing.
model: psgan
lattice: none
generator: {noise: 20, code: 40, waves: 4, hidden: 60, labelled: false, widths: [512, 256, 128, 64], kernel: 5}
method: {widths: [64, 128, 256, 512], norm: batch, lr: 0.0002}
crop: 160
batch: 25
optimizer: adam
lr: 0.0002
beta1: 0.5
warmup: 0
decay: 0
steps: 50000
