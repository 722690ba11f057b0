"""Postcoders and precoders: what each active line of a pattern gains."""
