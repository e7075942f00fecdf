"""Extension modules, one for each C++ source here. Internal."""
