"""The radar on recordings: alignment, frames in stretches, and the forms that results take."""

from ..support.lazy import lazy_exports

_MODULES = {"replay_recordings": "call", "Dwell": "frames"}

__all__ = list(_MODULES)
__getattr__ = lazy_exports(__name__, _MODULES)
