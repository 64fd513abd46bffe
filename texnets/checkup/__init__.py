"""`texnets doctor`: what this machine can use, and a trial of it."""
