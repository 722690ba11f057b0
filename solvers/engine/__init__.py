"""The decomposition that `fast` and `model` share: one loop of column generation, and two masters."""
