# Bergmann et al. 2017, with the values of the authors' code. There are no labels and no lattice fit, so codes and
# wave numbers are learned from a random start. Their three periodic dimensions are a wave along each axis: six here.
format_version: 4  # so these are all of its terms
model: psgan
init: none
lattice: none
generator:
  noise: 30
  code: 60
  waves: 6
  start: axes
  hidden: 50
  labelled: false
  widths: [512, 256, 128, 64]
  kernel: 5
  transposed: true
  depth: 0
  whitened: false
loss:
  adversarial:
    reads: pixels
    widths: [64, 128, 256, 512]
    kernel: 5
    constraint: batch
    objective: logistic
    init: dcgan
    optimizer: null  # the generator's, as is its momentum
    lr: 0.0002
    beta1: null
crop: 160
batch: 25
optimizer: adam
lr: 0.0002
beta1: 0.5
weight_decay: 0
average: 0
clip: null
as_is: true
warmup: 0
decay: 0
steps: 50000
