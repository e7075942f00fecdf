"""One reader for every format that people have, and one writer of SigMF."""

from ..support.lazy import lazy_exports

_MODULES = {
    "Recording": "recording",
    "open_recording": "opening",
    "RecordingWarning": "opening",
    "RecordingWriter": "writer",
}

__all__ = list(_MODULES)
__getattr__ = lazy_exports(__name__, _MODULES)
