"""Readers of users' files. Each says what it inferred, and refuses to guess."""
