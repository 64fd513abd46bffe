extends: network
