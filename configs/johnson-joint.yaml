# Schreiber's experiment 5: Johnson's generator on the Gram, transformed Gram and spectrum terms together.
# The transformed Gram term has a hundredth of the weight, as in table 5.5. Each term here is relative to the
# exemplar's own statistic, since the paper's sums grow with the picture; the spectrum's weight is for that.
format_version: 4  # so these are all of its terms
model: johnson
init: none
features: vgg19
layers: [relu1_1, relu2_1, relu3_1, relu4_1, relu5_1]
generator: {width: 32, blocks: 6, transposed: true, norm: instance, waves: 0}
loss:
  gram: {weight: 1, root: false}
  shifted_gram: {weight: 0.01, root: false, offsets: [2, 4, 8]}
  spectrum: 0.5
crop: 256
batch: 12
optimizer: adam
lr: 0.001
beta1: 0.9
weight_decay: 0
average: 0
clip: null
as_is: true
warmup: 0
decay: 0
steps: 40000
