"""What `fast` and `model` share: one loop of column generation, and two masters."""
