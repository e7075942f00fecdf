"""The link's channel behind a fixed beamformer, as an operator on one frame body."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .beams import Complex, Real

_NEGLIGIBLE_SINGULAR_VALUE = 1e-6


class LinkChannel:
    """H = sum over paths of gain * C(doppler) F^H B(delay) F, with noise of unit power.

    Gains include the beamformer, and their phases are those at the body's first sample. Delays
    are in delay bins and Dopplers in Doppler bins; neither need be whole. B runs over signed
    frequencies. Grids are (N, M), and flattened with delay running fastest.
    """

    def __init__(
        self, shape: tuple[int, int], gains: ArrayLike, delays: ArrayLike, dopplers: ArrayLike
    ) -> None:
        self.shape = shape
        self.size = shape[0] * shape[1]
        ramps = np.exp(
            2j * np.pi * np.outer(np.asarray(dopplers), np.arange(self.size) / self.size)
        )
        filters = np.exp(-2j * np.pi * np.outer(np.asarray(delays), np.fft.fftfreq(self.size, 1)))
        filters *= np.asarray(gains)[:, None]
        # Dopplers a few bins apart span few dimensions, however many paths there are, and each
        # dimension costs an FFT in every product with H.
        powers, mixtures = np.linalg.eigh(ramps @ ramps.conj().T)
        mixtures = mixtures[:, powers >= _NEGLIGIBLE_SINGULAR_VALUE**2 * powers[-1]]
        self._ramps: Complex = mixtures.conj().T @ ramps
        self._filters: Complex = mixtures.T @ filters

    def bin_gains(self) -> Real:
        """The diagonal of G = H_DD^H H_DD as an (N, M) grid: the SNR of each bin at unit power.

        Bin (n, m) occupies the N frequencies m + M q. Filtered, it is one pulse shape for each
        m, shifted by n and repeated M times, so its energy is a circular correlation along n.
        """
        delay_bins, doppler_bins = self.shape
        pulses = np.fft.ifft(self._filters.reshape(-1, delay_bins, doppler_bins), axis=1)
        ramps = self._ramps.reshape(-1, doppler_bins, delay_bins)
        spectrum = np.zeros(self.shape, dtype=np.complex128)
        for ramp, pulse in zip(ramps, pulses, strict=True):
            weights = np.fft.fft((ramp * ramps.conj()).mean(axis=1), axis=1)
            overlaps = delay_bins * np.fft.ifft(pulse * pulses.conj(), axis=1)
            spectrum += np.einsum("pn,pnm->nm", weights, overlaps)
        return np.asarray(np.maximum(np.fft.ifft(spectrum, axis=0).real, 0))

    def correlate(self, grids: NDArray[Any]) -> NDArray[Any]:
        """G times each row of `grids`, which are flattened complex grids, in their precision."""
        from scipy import fft

        ramps, filters = self._ramps.astype(grids.dtype), self._filters.astype(grids.dtype)
        blocks = (len(grids), self.shape[1], self.shape[0])
        bodies = fft.ifft(grids.reshape(blocks), axis=1).reshape(grids.shape)
        spectra = fft.fft(bodies)
        received = np.zeros_like(spectra)
        for ramp, response in zip(ramps, filters, strict=True):
            received += ramp * fft.ifft(response * spectra, overwrite_x=True)
        spectra[:] = 0
        for ramp, response in zip(ramps, filters, strict=True):
            spectra += response.conj() * fft.fft(ramp.conj() * received, overwrite_x=True)
        return np.asarray(fft.fft(fft.ifft(spectra).reshape(blocks), axis=1).reshape(grids.shape))
