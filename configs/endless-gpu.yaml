# A long run of `endless`, for a GPU.
model: endless
generator: {widths: [128, 128, 96, 64]}
crop: 256
batch: 8
lr: 0.005
minutes: 30
