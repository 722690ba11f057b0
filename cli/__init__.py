"""The `p2mp` command. Its modules import the heavy layers late, so that `--help` is quick."""

from .app import main

__all__ = ["main"]
