"""Where this installation is, what it needs, and what is wrong with it."""
