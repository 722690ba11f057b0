"""An allocation from a small part of a model, around its relaxation."""
