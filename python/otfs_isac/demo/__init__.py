"""The demo: a simulated loopback flowgraph, and what is shown of it."""
