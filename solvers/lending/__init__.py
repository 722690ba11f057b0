"""What one method lends another: warm starts, bounds and shortlists. Only here do they meet."""
