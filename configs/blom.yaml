# Blom 2023: ResNet-34 features, a blurred start and the stopping rule.
model: optimize
features: resnet34
start: blurred
stop_slope: 0.001
steps: 2000
