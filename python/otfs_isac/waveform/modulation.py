"""The transmit waveform: grids of symbols to samples, and its description for the C++ classes."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..bindings import waveform as native
from ..config import Config
from ..support.errors import InputError

MODULATIONS = {
    "bpsk": native.Modulation.bpsk,
    "qpsk": native.Modulation.qpsk,
    "16qam": native.Modulation.qam16,
    "64qam": native.Modulation.qam64,
    "256qam": native.Modulation.qam256,
}


def native_waveform(config: Config) -> native.Waveform:
    waveform = config.waveform
    return native.Waveform(
        waveform.carrier_hz,
        waveform.sample_rate_hz,
        waveform.delay_bins,
        waveform.doppler_bins,
        waveform.body_samples,
        waveform.prefix_samples,
        waveform.seed,
    )


def native_arrays(config: Config) -> native.Arrays:
    return native.Arrays(config.tx_positions_wavelengths, config.rx_positions_wavelengths)


def track_windows(beamformer: ArrayLike, amplitudes: ArrayLike | None = None) -> native.Windows:
    """Track mode's windows, from N_T weights and optionally (N, M) amplitudes."""
    return native.Windows(
        np.ravel(beamformer).tolist(),
        [] if amplitudes is None else np.ravel(amplitudes, order="F").tolist(),
    )


def initial_windows(config: Config) -> native.Windows:
    """What a transmission starts with: the scene's designed signal in track mode, else search."""
    if config.waveform.mode != "track":
        return native.Windows()
    from ..design import design_signal

    design = design_signal(config)
    return track_windows(design.beamformer, design.amplitudes)


def constellation(modulation: str) -> NDArray[np.complex64]:
    """The Gray-coded points, of unit mean power, indexed by their bits."""
    return np.array(native.constellation(MODULATIONS[modulation]), np.complex64)


def search_masks(config: Config, frame: int) -> NDArray[np.bool_]:
    """The (N_T, N, M) masks that the modulator uses for this frame in search mode."""
    waveform = config.waveform
    owners = native.search_owners(waveform.seed, frame, config.array.tx, waveform.grid_bins)
    grid = owners.reshape(waveform.doppler_bins, waveform.delay_bins).T
    return grid == np.arange(config.array.tx)[:, None, None]


def modulate(grid: ArrayLike, windows: ArrayLike) -> NDArray[np.complex64]:
    """Frame bodies, without a prefix: antenna i sends vec((X ⊙ W_i) F_M^H), delay fastest.

    `grid` is X, of shape (N, M), and `windows` is (N_T, N, M). The result is (N_T, N·M).
    """
    grid, windows = np.asarray(grid), np.asarray(windows)
    if grid.ndim != 2 or windows.shape[1:] != grid.shape or windows.size == 0:
        raise InputError(
            f"grid must be (N, M) and windows (N_T, N, M), not {grid.shape} and {windows.shape}"
        )
    bare_body = native.Waveform(1.0, 1.0, grid.shape[0], grid.shape[1], grid.size, 0, 0)
    return native.modulate_windows(
        bare_body, grid.T.reshape(1, -1), windows.transpose(0, 2, 1).reshape(len(windows), -1)
    )


def random_frames(
    config: Config, frames: int, first_frame: int = 0, windows: native.Windows | None = None
) -> NDArray[np.complex64]:
    """The (N_T, samples) stream of seeded random QAM frames, without pilots: the paper's signal."""
    points = constellation(config.link.modulation)
    grids = np.empty((frames, config.waveform.grid_bins), np.complex64)
    for frame, grid in enumerate(grids, first_frame):
        grid[:] = np.random.default_rng([config.waveform.seed, frame]).choice(points, grid.size)
    if windows is None:
        windows = initial_windows(config)
    return native.modulate_frames(
        native_waveform(config), config.array.tx, grids, windows, first_frame
    )
