extends: network
# With one convolution a doubling, as in the paper, motifs snap to the noise's grid.
generator: {noise: 64, widths: [96, 64, 32], depth: 2, whitened: true, waves: 16}
