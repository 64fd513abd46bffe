# A long run of the default generator, for a GPU.
model: endless
features: vgg19
generator: {widths: [128, 128, 96, 64]}
crop: 256
batch: 8
lr: 0.005
minutes: 30
