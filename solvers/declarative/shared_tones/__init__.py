"""The convex case of 18 under linear rows, by column generation."""
