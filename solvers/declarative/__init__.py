"""The method `model`: the declarative model, in a general solver."""
