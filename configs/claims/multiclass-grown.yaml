# Kollár et al.'s growing generator, narrowed and with a critic of features, so that it learns in minutes on one core.
format_version: 4  # so these are all of its terms
model: multiclass
init: none
generator: {widths: [96, 96, 64, 40, 24], waves: 0}
method: {stages: [1, 1, 4, 12, 24], patch: 64}
loss:
  gram: {weight: 1, root: true, paired: true}
  amplitude: {weight: 0.4, paired: true}
  adversarial:
    weight: 0.15
    taps: [1, 2, 3]
    heads: [64]
    strides: [2]
    widths: [64, 48, 32, 16, 8]  # for a critic of pixels
    constraint: spectral
    optimizer: rmsprop
batch: 4
decay: 0.4
beta1: 0.9
weight_decay: 0
average: 0
as_is: true
exemplar_size: 256
steps: 400
