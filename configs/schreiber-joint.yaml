# Schreiber's joint distance (equation 4.28), model 6 of table 5.7. The transformed Gram term has his tenth of the
# Gram term's weight; the spectrum's weight is for our relative terms. Section 5.4 recommends windows of half
# the picture's side, here 256 px, that overlap by a quarter. --content and --loss.tv add the other two terms.
model: optimize
features: vgg19
loss:
  gram: 1
  shifted_gram: {weight: 0.1, offsets: [2, 4, 8]}
  windowed_spectrum: {weight: 0.1, join: average, window: 128, overlap: 0.25}
optimizer: l-bfgs-b
steps: 500
