"""Following targets, and steering the beam at them."""

from .controller import BeamController
from .tracker import Tracker

__all__ = ["BeamController", "Tracker"]
