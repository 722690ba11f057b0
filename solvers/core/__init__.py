"""What every method shares: the plain arrays going in, and the outcome coming out."""
