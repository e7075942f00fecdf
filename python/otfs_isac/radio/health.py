"""What a radio's counts mean, in words."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

_REPEAT_S = 10.0
_ADVICE = {
    "dwells_dropped": "this host is too slow for the radar, and has dropped {} whole dwells. Lower "
    "the sample rate, radar.max_range_m or radar.max_speed_mps; `otfs-isac bench` shows the margin",
    "overflows": "overflows so far: {}. The frames that they hit are left out",
    "underflows": "underflows so far: {}. The frames that they hit are left out",
    "sequence_errors": "transmit packets lost on the way to the radio: {}. Check the network",
    "transmit_restarts": "the transmitter fell behind or slipped, and has restarted {} times",
    "receive_restarts": "the receiver fell silent, and has been started again {} times",
    "unmarked_faults": "transmit faults reported too late to leave their frames out: {}. Raise "
    "radio.fault_wait_s",
    "rx_clipped_samples": "{} received samples clipped. Lower radio.rx_gain_db or tx_gain_db",
    "tx_clipped_samples": "{} transmitted samples clipped. Raise radio.backoff_db",
}


class HealthWarnings:
    """Warns when a count has risen, but of each at most every ten seconds."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._said = dict.fromkeys(_ADVICE, (0, -math.inf))

    def update(self, health: Mapping[str, Any]) -> None:
        now = time.monotonic()
        for name, (count, when) in self._said.items():
            if health[name] > count and now - when >= _REPEAT_S:
                self._warn(_ADVICE[name].format(health[name]) + ".")
                self._said[name] = health[name], now


def gain_advice(low_db: float, now_db: float, high_db: float) -> str:
    """What to do when nothing is heard at this transmit gain. Ettus advises half the range."""
    if now_db >= high_db:
        return "radio.tx_gain_db is at its highest, so check the antennas, cables and ports."
    next_db = min(max(round((low_db + high_db) / 2), now_db + 10), high_db)
    return (
        f"radio.tx_gain_db is {now_db:g} of {high_db:g}. With antennas on, or 35 dB of attenuation "
        f"in any cable, try {next_db:g}, or let `otfs-isac check --max-tx-gain` find a gain."
    )


def summary(health: Mapping[str, Any], reports: int, frames_used: int) -> str:
    return (
        f"{health['frames']} frames: {frames_used} in {reports} reports, "
        f"{health['frames_damaged']} damaged, {health['frames_dropped']} in "
        f"{health['dwells_dropped']} dropped dwells. {health['overflows']} overflows, "
        f"{health['underflows']} underflows, {health['late_packets']} late packets, "
        f"{health['sequence_errors']} sequence errors. Clipped samples: "
        f"{health['tx_clipped_samples']} sent, {health['rx_clipped_samples']} received."
    )
