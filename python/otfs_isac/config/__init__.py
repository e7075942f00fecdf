"""One validated configuration, shared by the command, Companion and Python."""

from .loading import load_config, preset_names
from .root import Config
from .waveform import SPEED_OF_LIGHT_MPS

__all__ = ["SPEED_OF_LIGHT_MPS", "Config", "load_config", "preset_names"]
