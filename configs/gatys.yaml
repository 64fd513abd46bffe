# Gatys et al. 2015 (Schreiber, section 4.3.1), for `texnets optimize`.
model: optimize
features: vgg19
layers: [relu1_1, pool1, pool2, pool3, pool4]
loss:
  gram: {weight: 1, normalisation: paper}
start: gaussian
optimizer: l-bfgs-b
precision: fp32
stop_slope: 0
steps: 2000
