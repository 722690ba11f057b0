"""The whole model, in a conic solver."""
