"""Arrays to plain Python values."""

from typing import Any


def as_list(array: Any) -> list[Any]:
    """`array.tolist()`, which NumPy 2.2 types as a union of nestings that cannot be iterated."""
    return array.tolist()
