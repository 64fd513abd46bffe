# Bergmann et al. 2017, with the values of the authors' code. There are no labels and no lattice fit, so codes and
# wave numbers are learned from nothing. Their three periodic dimensions are a wave along each axis: six here.
model: psgan
lattice: none
generator:
  {noise: 30, code: 60, waves: 6, start: axes, hidden: 50, labelled: false, widths: [512, 256, 128, 64], kernel: 5}
method: {widths: [64, 128, 256, 512], norm: batch, init: dcgan, lr: 0.0002}
crop: 160
batch: 25
optimizer: adam
lr: 0.0002
beta1: 0.5
warmup: 0
decay: 0
steps: 50000
