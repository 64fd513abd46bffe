"""The page behind `texnets studio`: a thin face on training, sampling and export."""
