# Chandra et al.: 28 px tiles and the FLTBNK loss. For their other losses, set loss.fltbnk to 0 and
# choose method.pixel (l2, cross_entropy), loss.filter_bank or loss.gram.
model: draw
generator: {tile: 28, glimpse: 14, hidden: 256, latent: 32, looks: 10}
method: {pixel: none}
loss:
  fltbnk: {weight: 1, paired: true}
batch: 64
lr: 0.001
as_is: true
warmup: 0
decay: 0
steps: 20000
