"""MIMO-OTFS integrated sensing and communications. Arrays have the antenna first."""

from . import blocks as blocks
from ._build_info import VERSION
from .support.lazy import lazy_exports

_MODULES = {
    "Config": "config",
    "load_config": "config",
    "InputError": "support.errors",
    "modulate": "waveform",
    "random_frames": "waveform",
    "Channel": "simulation.channel",
    "propagate": "simulation.channel",
    "GlrtMap": "radar.glrt_map",
    "Radar": "radar",
    "BistaticRadar": "bistatic",
    "Transmitter": "link",
    "Receiver": "link",
    "ReliableLink": "link.reliable",
    "LmmseDemodulator": "link",
    "open_recording": "recordings",
    "RecordingWriter": "recordings",
    "replay_recordings": "replay",
    "MapWriter": "recordings",
    "load_maps": "recordings",
    "Tracker": "tracking",
    "design_signal": "design",
    "load_calibration": "config.calibration",
}

__version__ = VERSION
__all__ = list(_MODULES)
__getattr__ = lazy_exports(__name__, _MODULES)
