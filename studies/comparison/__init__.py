"""`compare`: every problem under every method."""
