"""The ordinary radar, made to search the angles of arrival and departure apart.

It scans one angle, whose sine u turns both arrays' phases. Told that the transmit antennas are far
apart, it runs through all departures while the arrival hardly changes, so its one scan passes near
every pair. Its delays and Dopplers are right, and its angle means nothing.
"""

from typing import Any

import numpy as np

from ..config import Config

# Scans of all departures in one receive beamwidth. The nearest pair then loses at most 0.2 dB.
_WINDINGS_PER_BEAMWIDTH = 4
# Fixed reflectors share a velocity, so what a fit leaves of one hides the next.
_STATIC_WINDINGS_PER_BEAMWIDTH = 16
_SAME_CELL = 0.5


def search_config(config: Config, beamformed: bool = False) -> Config:
    """For frames that are on the transmitter's clock. A beam is one transmit antenna."""
    given = config.to_dict()
    tx = np.array([0.0] if beamformed else config.tx_positions_wavelengths)
    rx = np.array(config.rx_positions_wavelengths)
    radar = {"remove_static": True} | given.get("radar", {})
    windings = _WINDINGS_PER_BEAMWIDTH if radar["remove_static"] else _STATIC_WINDINGS_PER_BEAMWIDTH
    if np.ptp(tx) > 0 and np.ptp(rx) > 0:
        aperture = np.ptp(rx) * len(rx) / (len(rx) - 1)
        tx *= windings * aperture / np.diff(np.unique(tx)).min()
    wavelength_m = config.waveform.wavelength_m
    return Config.from_dict(
        {
            "waveform": given["waveform"] | {"mode": "search"},
            "array": {"tx_positions_m": tx * wavelength_m, "rx_positions_m": rx * wavelength_m},
            "radar": radar | {"loop_delay_samples": 0, "calibration": ""},
            "front_end": given.get("front_end", {}),
        }
    )


def one_per_cell(config: Config, detections: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The strongest of each cell in delay and Doppler. The others differ in a meaningless angle."""
    dwell_s = config.radar.frames_per_dwell * config.waveform.frame_duration_s
    kept: list[dict[str, Any]] = []
    for found in detections:
        if not any(
            abs(found["delay_s"] - other["delay_s"]) * config.waveform.bandwidth_hz < _SAME_CELL
            and abs(found["doppler_hz"] - other["doppler_hz"]) * dwell_s < _SAME_CELL
            for other in kept
        ):
            kept.append(found)
    return kept
