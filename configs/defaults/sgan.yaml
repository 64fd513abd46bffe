extends: network
generator: {waves: 16}
