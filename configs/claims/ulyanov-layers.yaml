# Ulyanov's own layers under the three terms of the joint distance, small enough for a minute on one core.
format_version: 4  # so these are all of its terms
model: ulyanov
init: none
generator: {scales: 5, width: 8, noise: 3, waves: 0}
loss:
  gram: {weight: 1, root: true}
  shifted_gram: {weight: 0.15, root: true, taps: [1, 2, 3], components: 24}
  spectrum: 0.1
batch: 1
beta1: 0.9
weight_decay: 0
average: 0
as_is: true
exemplar_size: 128
crop: 96
steps: 200
