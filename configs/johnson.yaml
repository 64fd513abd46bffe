# Johnson et al. 2016, as Schreiber ran it (section 5.3, table C.3). Add --content FOLDER to restyle.
model: johnson
features: vgg16
pooling: max
layers: [relu1_2, relu2_2, relu3_3, relu4_3]
generator: {width: 32, blocks: 5, transposed: true}
loss:
  gram: {weight: 1, root: false}
  tv: 0.001
  diversity: 0
  grid: 0
crop: 256
batch: 12
optimizer: adam
lr: 0.001
clip: null
decay: 0
steps: 40000
