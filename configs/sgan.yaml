# Jetchev et al. 2016 (Schreiber, section 4.3.3): five 5x5 layers, batch norm, DCGAN's optimiser.
model: sgan
generator: {noise: 50, widths: [512, 256, 128, 64], kernel: 5, transposed: true}
method: {widths: [64, 128, 256, 512], norm: batch, lr: 0.0002}
crop: 256
batch: 32
optimizer: adam
lr: 0.0002
beta1: 0.5
warmup: 0
decay: 0
steps: 20000
