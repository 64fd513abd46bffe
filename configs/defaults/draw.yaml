# Its pixel and latent terms are options of its method.
minutes: 2
loss: {}
optimizer: adam
lr: 0.002
batch: 32
clip: 5
