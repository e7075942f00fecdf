"""The link's blocks."""

from ..bindings import link_blocks as native
from ..config import Config
from ..link.transmitter import transmitter_settings
from ..waveform import initial_windows


def transmitter(config: Config) -> native.transmitter:
    """An endless stream for each antenna. Messages in: `packets`, `windows`; out: `dropped`."""
    return native.transmitter(transmitter_settings(config), initial_windows(config))
