extends: network
together: true
# SGAN's layers. Learned waves would put even a random texture on a lattice.
generator: {noise: 64, widths: [96, 64, 32], depth: 2, whitened: true, waves: 16, start: none}
