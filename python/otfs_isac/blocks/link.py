"""The link's blocks."""

from ..bindings import link_blocks as native
from ..config import Config
from ..link.lmmse import known_paths, native_channel, native_probes
from ..link.receiver import receiver_settings
from ..link.transmitter import transmitter_settings
from ..waveform import initial_windows, native_waveform


def transmitter(config: Config) -> native.transmitter:
    """An endless stream for each antenna.

    Messages in: `packets`, `windows`, `modulation`; out: `dropped`.
    """
    return native.transmitter(transmitter_settings(config), initial_windows(config))


def receiver(
    config: Config, threads: int = 2, antennas: int = 1, live: bool = False
) -> native.receiver:
    """A stream in for each antenna. Messages out: `packets`, `statistics`, `symbols`.

    A `live` receiver drops whole frames rather than fall behind the sample rate.
    """
    return native.receiver(receiver_settings(config, threads, antennas, live))


def lmmse_demodulator(config: Config, probes: int | None = None) -> native.lmmse_demodulator:
    """Frames in; symbols and their variances out. Messages in: `channel`, `windows`.

    It starts with the scene's channel.
    """
    return native.lmmse_demodulator(
        native_waveform(config),
        config.array.tx,
        native_channel(known_paths(config), 1.0),
        initial_windows(config),
        native_probes(probes),
    )
