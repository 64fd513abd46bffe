model: optimize
features: random-363
