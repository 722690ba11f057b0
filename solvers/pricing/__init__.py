"""The kinds of tone of 34, 40, 48 and 61, and the proofs that their multipliers give."""
