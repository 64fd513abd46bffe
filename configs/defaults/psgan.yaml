extends: network
together: true
