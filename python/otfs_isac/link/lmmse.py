"""The paper's receiver, which is given its timing and its channel."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..bindings import link as native
from ..bindings.waveform import Windows
from ..config import Config
from ..config.scene_layout import link_paths
from ..support.arrays import as_list
from ..support.errors import InputError
from ..waveform import initial_windows, native_waveform


def known_paths(config: Config) -> list[dict[str, Any]]:
    """The scene's link paths, with its carrier offset, for a noise power of 1."""
    if any(path.fading for path in link_paths(config)):
        raise InputError("the scene's link paths fade, so their gains are not known")
    positions = np.asarray(config.tx_positions_wavelengths)
    return [
        {
            "delay_s": path.delay_s,
            "doppler_hz": path.doppler_hz + config.scene.carrier_offset_hz,
            "gains": 10 ** (path.snr_db / 20)
            * np.exp(1j * np.radians(path.phase_deg))
            * np.exp(2j * np.pi * positions * np.sin(np.radians(path.angle_deg))),
        }
        for path in link_paths(config)
    ]


def native_channel(paths: Iterable[Mapping[str, Any]], noise_power: float) -> native.KnownChannel:
    try:
        converted = [
            native.LinkPath(path["delay_s"], path["doppler_hz"], as_list(np.ravel(path["gains"])))
            for path in paths
        ]
    except (KeyError, TypeError, IndexError):
        raise InputError(
            "each path must be a dictionary of numbers: delay_s, doppler_hz, and gains with one "
            "for each transmit antenna"
        ) from None
    return native.KnownChannel(converted, noise_power)


def native_probes(probes: int | None) -> int:
    if probes is not None and probes < 1:
        raise InputError(f"probes is {probes}, and must be at least 1")
    return probes or 0


def _one_channel(samples: ArrayLike) -> NDArray[np.complex64]:
    array = np.asarray(samples, np.complex64)
    if array.ndim == 2 and len(array) == 1:
        return array.reshape(-1)
    if array.ndim != 1:
        raise InputError(f"samples has shape {array.shape}; the demodulator takes one channel")
    return array


class LmmseDemodulator:
    """x̂ = (Hᴴ H + σ² I)⁻¹ Hᴴ y for unit-power symbols, divided by its bias; H is never formed.

    Each symbol's bias and variance are exact with N·M `probes`. With fewer they are estimated, as
    a factor for each antenna, Doppler column and delay row. A probe costs as much as the solution.
    The default is 32768 / (N·M), and at least 2.
    """

    def __init__(self, config: Config, probes: int | None = None) -> None:
        self._waveform = config.waveform
        self._windows = initial_windows(config)
        self._native = native.LmmseDemodulator(
            native_waveform(config), config.array.tx, native_probes(probes)
        )

    def __call__(
        self,
        samples: ArrayLike,
        paths: Iterable[Mapping[str, Any]],
        noise_power: float,
        windows: Windows | None = None,
        frame: int = 0,
    ) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
        """The (N, M) symbols and their variances, from one frame with or without its prefix.

        A path is {delay_s, doppler_hz, gains}, with the N_T gains that it has at the first sample
        of frame 0. `frame` gives the time since then, and search mode's masks. `windows` default
        to the configuration's. A bin that nothing reaches is 0, with an infinite variance.
        """
        waveform, samples = self._waveform, _one_channel(samples)
        if len(samples) not in (waveform.body_samples, waveform.frame_samples):
            raise InputError(
                f"there are {len(samples)} samples; a body has {waveform.body_samples} "
                f"and a frame {waveform.frame_samples}"
            )
        if not np.isfinite(samples).all():
            raise InputError("samples holds a NaN or an infinity")
        if frame < 0:
            raise InputError(f"frame is {frame}, and must not be negative")
        symbols, variances = self._native.demodulate(
            samples[None, -waveform.body_samples :],
            native_channel(paths, noise_power),
            self._windows if windows is None else windows,
            frame,
        )
        shape = (waveform.doppler_bins, waveform.delay_bins)
        return symbols.reshape(shape).T, variances.reshape(shape).T
