"""Models out to MPS and LP files, and other programs' solutions back in."""
