# The objective and the schedule of every network, and of a plug-in's generator. docs/losses.md gives the reasons.
minutes: 2
loss:
  gram: {weight: 1, root: true}
  shifted_gram: {weight: 0.15, root: true, taps: [1, 2, 3], components: 24}
  spectrum: 0.1
  adversarial: 0.1
  whitened_gram: 0.2
  information: 0.5
batch: 2
beta1: 0.6
weight_decay: 0.1
average: 0.05
