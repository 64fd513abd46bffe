extends: network
together: true
generator: {conditioning: features, modulated: true, widths: [96, 96, 64, 40, 24], secondary: 96, waves: 16}
method: {stages: [1, 1, 2, 4, 32], patch: null}
# Each picture is judged against a real crop of its own look.
loss:
  gram: {paired: true}
  shifted_gram: {paired: true, taps: [2], offsets: [4], components: null}
  spectrum: {paired: true}
  whitened_gram: {paired: true}
  information: {paired: true}
