# Ulyanov et al. 2016, as Schreiber ran it (section 5.3, table C.3): Adam, one 256 px sample a step.
model: ulyanov
features: vgg19
layers: [relu1_1, relu2_1, relu3_1, relu4_1, relu5_1]
generator: {scales: 5, width: 8, noise: 3}
loss:
  gram: {weight: 1, root: false, normalisation: paper}
  diversity: 0
  grid: 0
crop: 256
batch: 1
optimizer: adam
lr: 0.01
clip: null
steps: 20000
