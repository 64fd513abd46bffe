# Blom 2023, sections 3.5.2 and 3.5.3: every residual block of ResNet-34, L-BFGS from white noise, and his
# stopping rule. His experiment on starting images (3.3) is --start blurred, lines and so on.
model: optimize
features: resnet34
pooling: max
layers:
  [layer1.0, layer1.1, layer1, layer2.0, layer2.1, layer2.2, layer2, layer3.0, layer3.1, layer3.2, layer3.3,
   layer3.4, layer3, layer4.0, layer4.1, layer4]
start: gaussian
stop_slope: 0.001
steps: 2000
