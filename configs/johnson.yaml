# Johnson et al. 2016, as Schreiber ran it (section 5.3, table C.3). Add --content FOLDER to restyle.
format_version: 4  # so these are all of its terms
model: johnson
init: none
features: vgg19
layers: [relu1_1, relu2_1, relu3_1, relu4_1, relu5_1]
generator: {width: 32, blocks: 6, transposed: true, norm: instance, waves: 0}
loss:
  gram: {weight: 1, root: false}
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
