model: optimize
start: blurred
