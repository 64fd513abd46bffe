# Kollár et al.'s growing generator, narrowed and with a critic of features, so that it learns in minutes on one core.
model: multiclass
features: resnet18
generator: {residual: null}
as_is: true
exemplar_size: 256
steps: 400
