# Set-up gives nearly all of a quilt's quality, so its run is short. Its critic depends on the exemplar: see method.critic.
minutes: 0.5
loss:
  gram: {weight: 1, root: true}
beta1: 0.5
