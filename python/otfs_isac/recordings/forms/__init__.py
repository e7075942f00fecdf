"""A parser for each form of file. Each says where the samples lie, or converts them."""
