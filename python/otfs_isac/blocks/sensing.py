"""The radar, as a block."""

from ..bindings import radar_blocks as native
from ..config import Config
from ..radar import ChannelCalibration, radar_settings


def radar(
    config: Config, threads: int = 1, calibration: ChannelCalibration | None = None
) -> native.radar:
    """Inputs: N_T sent streams, then N_R received. Messages: `reports`, `map`, `cube`, `control`.

    Without `calibration`, the file that `radar.calibration` names is applied, if there is one.
    """
    return native.radar(radar_settings(config, calibration, threads), config.radar.follows_delay)
