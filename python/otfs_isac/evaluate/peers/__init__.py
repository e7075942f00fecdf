"""Other people's tools, set up for comparison."""
