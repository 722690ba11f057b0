"""The built-in variants, and how files state them."""
