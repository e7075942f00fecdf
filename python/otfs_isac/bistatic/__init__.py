"""A second node as a radar. The stages, in order: clock, direct_path, search, echoes, placing."""

from .radar import BistaticRadar

__all__ = ["BistaticRadar"]
