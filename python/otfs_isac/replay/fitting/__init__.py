"""Whether two recordings belong together, at what offset, and what to try if not."""
