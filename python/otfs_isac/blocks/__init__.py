"""GNU Radio blocks. Each takes a `Config` first."""

from ..support.lazy import lazy_exports

_MODULES = {
    "symbol_source": "modulation",
    "modulator": "modulation",
    "channel_model": "channel",
    "radar": "sensing",
    "bistatic_radar": "bistatic",
    "transmitter": "link",
    "receiver": "link",
    "reliable_link": "reliable",
    "reliable_pdu_link": "reliable",
    "network_end": "network",
    "lmmse_demodulator": "link",
    "recording_source": "recording",
    "recording_sink": "recording",
    "tracker": "tracking",
    "beam_controller": "tracking",
    "radio": "usrp",
    "link_radio": "usrp",
    "calibrator": "usrp",
    "map_display": "display",
    "plan_display": "display",
    "spectrogram_display": "display",
    "link_display": "display",
    "health_display": "display",
}

__all__ = list(_MODULES)
__getattr__ = lazy_exports(__name__, _MODULES)
