# Jetchev et al. 2016 (Schreiber, section 4.3.3): five 5x5 layers, batch norm, DCGAN's optimiser.
format_version: 4  # so these are all of its terms
model: sgan
init: none
generator: {noise: 50, widths: [512, 256, 128, 64], kernel: 5, transposed: true, depth: 0, whitened: false, waves: 0}
loss:
  adversarial:
    reads: pixels
    widths: [64, 128, 256, 512]
    kernel: 5
    constraint: batch
    objective: logistic
    optimizer: null  # the generator's, as is its momentum
    lr: 0.0002
    beta1: null
crop: 256
batch: 32
optimizer: adam
lr: 0.0002
beta1: 0.5
weight_decay: 0
average: 0
clip: null
as_is: true
warmup: 0
decay: 0
steps: 20000
