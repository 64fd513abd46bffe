# Ustyuzhaninov et al., section 4: one layer of random filters at eight sizes.
model: optimize
features: random
optimizer: l-bfgs-b
precision: fp32
stop_slope: 0
steps: 2000
