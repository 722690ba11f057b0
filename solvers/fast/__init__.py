"""The method `fast`: our own decomposition."""
