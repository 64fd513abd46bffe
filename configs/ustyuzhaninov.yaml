# Ustyuzhaninov et al., section 4: one layer of random filters at eight sizes, from uniform noise.
# For figure 2, set features to random-3x3 and so on up to random-55x55, or to random-linear.
model: optimize
features: random
start: uniform
optimizer: l-bfgs-b
precision: fp32
stop_slope: 0
iterations: 2000
steps: 15000  # SciPy's own limit on evaluations
