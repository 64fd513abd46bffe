# Kollár et al., sections 3.4 and 3.6: 2250 epochs of 275 batches, one in five updating the generator.
# They took six and a half days on a GPU. --generator.conditioning siamese is their second variant.
format_version: 4  # so these are all of its terms
model: multiclass
init: none
features: vgg19
layers: [relu1_1, relu1_2, relu2_1, relu2_2, relu3_1]
generator:
  conditioning: classifier
  modulated: false
  noise: 64
  widths: [512, 256, 128, 64, 32]
  secondary: 32
  detail: 0
  waves: 0
method:
  stages: [100, 300, 450, 600, 800]
  fade: 0.5
  colour: false
  embedding_steps: 5000
loss:
  gram: {weight: 1, root: false, paired: true}
  adversarial:
    reads: pixels
    widths: [512, 256, 128, 64, 32]
    constraint: clipping
    steps: 5
    optimizer: rmsprop
    lr: 0.00009
batch: 64
optimizer: rmsprop
lr: 0.00005
beta1: 0.9
weight_decay: 0
average: 0
clip: null
as_is: true
warmup: 0
decay: 0
steps: 123750
