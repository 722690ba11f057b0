"""The steps of a solve in order, and branch and price."""
