"""All that measures the product. Run each module here but `scoring` with `python -m`."""
