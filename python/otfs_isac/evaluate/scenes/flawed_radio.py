"""The b210 preset under strong leakage, with a real radio's flaws and in a shared band."""

from collections.abc import Mapping
from typing import Any

from ...config import Config, load_config

_CHAINS = {
    "tx_image_dbc": -35,
    "rx_image_dbc": -35,
    "image_variation": 0.1,
    "carrier_leak_dbc": -40,
    "distortion_dbc": -35,
    "distortion_memory": 0.1,
}
_SYNTHESISERS = {"synthesiser_noise_deg": 1.1}  # Each of two, so 1.5° together
_BURSTS = [{"kind": "bursts", "snr_db": 40, "duty": 0.1}]
_TONES = [{"kind": "tone", "snr_db": 30, "offset_hz": hz} for hz in (-3.1e6, 0.77e6, 4.3e6)]
EVERY_FLAW = {"flaws": _CHAINS | _SYNTHESISERS, "interferers": _BURSTS + _TONES}

FLAWED_SCENES: dict[str, tuple[Mapping[str, Any], float]] = {
    "A perfect radio": ({}, -46),
    "Images, carrier leak and distortion": ({"flaws": _CHAINS}, -44),
    "Phase noise": ({"flaws": _SYNTHESISERS}, -41),
    "Bursts": ({"interferers": _BURSTS}, -44),
    "Tones": ({"interferers": _TONES}, -44),
    "All of them": (EVERY_FLAW, -39),
}
"""Keys of [scene], and the SNR of the targets that should still be found."""


def flawed_room(scene: Mapping[str, Any]) -> Config:
    room = {"leakage_db": 55, "clutter_reflectors": 6, "clutter_range_m": 30, "clutter_snr_db": 15}
    return load_config("b210").changed({"scene": room | dict(scene)})
