# Ulyanov et al. 2016, as Schreiber ran it (section 5.3, table C.3): Adam, one 256 px sample a step.
format_version: 4  # so these are all of its terms
model: ulyanov
init: none
features: vgg19
layers: [relu1_1, relu2_1, relu3_1, relu4_1, relu5_1]
generator: {scales: 5, width: 8, noise: 3, waves: 0}
loss:
  gram: {weight: 1, root: false, normalisation: paper}
crop: 256
batch: 1
optimizer: adam
lr: 0.01
beta1: 0.9
weight_decay: 0
average: 0
clip: null
as_is: true
warmup: 0
decay: 0
steps: 20000
