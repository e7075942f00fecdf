"""The radar on arrays, its settings, and the limits that follow from a configuration."""

from .lanes import Frame
from .limits import RadarLimits, radar_limits
from .radar import Radar, RadarCube, RadarMap, Report
from .settings import ChannelCalibration, radar_settings

__all__ = [
    "ChannelCalibration",
    "Frame",
    "Radar",
    "RadarCube",
    "RadarLimits",
    "RadarMap",
    "Report",
    "radar_limits",
    "radar_settings",
]
