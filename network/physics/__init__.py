"""Cables, binders and profiles: what a modelled channel is made from."""
