"""A two-way link that delivers packets once and in order, at the best rate."""

from .endpoint import ReliableLink, Transmission
from .rates import Rate

__all__ = ["Rate", "ReliableLink", "Transmission"]
