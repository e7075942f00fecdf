from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

class Waveform:
    def __init__(
        self,
        carrier_hz: float,
        sample_rate_hz: float,
        delay_bins: int,
        doppler_bins: int,
        body_samples: int,
        prefix_samples: int,
        seed: int,
    ) -> None: ...

class Arrays:
    def __init__(
        self, tx_positions_wavelengths: Sequence[float], rx_positions_wavelengths: Sequence[float]
    ) -> None: ...

class Windows:
    def __init__(
        self, beamformer: Sequence[complex] = ..., amplitudes: Sequence[float] = ...
    ) -> None: ...
    @property
    def beamformer(self) -> list[complex]: ...
    @property
    def amplitudes(self) -> list[float]: ...

class Modulation:
    bpsk: Modulation
    qpsk: Modulation
    qam16: Modulation
    qam64: Modulation
    qam256: Modulation

def constellation(modulation: Modulation, /) -> list[complex]: ...
def search_owners(seed: int, frame: int, tx: int, bins: int, /) -> NDArray[np.uint8]: ...
def modulate_windows(
    waveform: Waveform, grid: ArrayLike, windows: ArrayLike, /
) -> NDArray[np.complex64]: ...
def modulate_frames(
    waveform: Waveform, tx: int, grids: ArrayLike, windows: Windows, first_frame: int, /
) -> NDArray[np.complex64]: ...
