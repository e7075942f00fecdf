"""The transmit waveform."""

from .modulation import (
    MODULATIONS,
    constellation,
    initial_windows,
    modulate,
    native_arrays,
    native_waveform,
    random_frames,
    search_masks,
    track_windows,
)

__all__ = [
    "MODULATIONS",
    "constellation",
    "initial_windows",
    "modulate",
    "native_arrays",
    "native_waveform",
    "random_frames",
    "search_masks",
    "track_windows",
]
