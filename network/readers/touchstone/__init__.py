"""S-parameters, from a network analyser or a field solver."""
