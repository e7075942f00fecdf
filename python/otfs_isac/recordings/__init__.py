"""One reader for every format that people have, one writer of SigMF, and saved maps."""

from ..support.lazy import lazy_exports

_MODULES = {
    "Recording": "recording",
    "open_recording": "opening",
    "RecordingWarning": "opening",
    "RecordingWriter": "writer",
    "MapWriter": "maps",
    "SavedMaps": "maps",
    "load_maps": "maps",
}

__all__ = list(_MODULES)
__getattr__ = lazy_exports(__name__, _MODULES)
