"""The five problems. Each file states one, and lists the rows of its model."""
