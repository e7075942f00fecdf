"""The spatial half of Algorithm 2: which way the transmit array points.

Antenna i is multiplied by entry i of the beamformer b, so the gain towards a direction with
steering vector a is |b^T a|^2. An SNR matrix D gives the SNR of a beamformer as b^T D conj(b).
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..support.errors import InputError

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]

_BISECTIONS = 40


def steering_vectors(positions_wavelengths: ArrayLike, angles_deg: ArrayLike) -> Complex:
    """One row for each angle, one column for each element."""
    sines = np.sin(np.radians(np.atleast_1d(angles_deg)))
    return np.asarray(np.exp(2j * np.pi * np.outer(sines, np.asarray(positions_wavelengths))))


def beampattern(
    beamformer: ArrayLike, positions_wavelengths: ArrayLike, angles_deg: ArrayLike
) -> Real:
    """Power gain at each angle over search mode, which has gain 1 everywhere. At most N_T."""
    fields = steering_vectors(positions_wavelengths, angles_deg) @ np.asarray(beamformer)
    return np.asarray(np.abs(fields) ** 2)


def snr_matrix(
    positions_wavelengths: ArrayLike, angles_deg: ArrayLike, snrs_db: ArrayLike
) -> Complex:
    """The sum of SNR * a a^H over targets (the paper's D_rad) or over paths (its D_com)."""
    steering = steering_vectors(positions_wavelengths, angles_deg)
    snrs = 10 ** (np.atleast_1d(snrs_db) / 10)
    return np.asarray((steering.T * snrs) @ steering.conj())


def beam_snr(beamformer: Complex, matrix: Complex) -> float:
    """The linear SNR that a beamformer gives, summed over the matrix's targets or paths."""
    return max(float((beamformer @ matrix @ beamformer.conj()).real), 0.0)


def tradeoff_beamformer(radar: Complex, link: Complex, tradeoff: float) -> Complex:
    """The unit beamformer that maximises tradeoff * radar SNR + (1 - tradeoff) * link SNR."""
    if not 0 <= tradeoff <= 1:
        raise InputError(f"the trade-off is {tradeoff}; it must lie between 0 and 1")
    _, vectors = np.linalg.eigh(tradeoff * radar + (1 - tradeoff) * link)
    return _normalised(vectors[:, -1].conj().astype(np.complex128))


def constrained_beamformer(radar: Complex, link: Complex, link_snr: float) -> Complex:
    """The unit beamformer with the best radar SNR among those that give the link `link_snr`.

    `link_snr` is linear. If no beamformer reaches it, the link's own best is returned.
    """
    # Equal traces keep the bisection's precision however unequal the two SNRs are.
    scaled = radar * (np.trace(link).real / np.trace(radar).real)
    enough, short = tradeoff_beamformer(scaled, link, 0), tradeoff_beamformer(scaled, link, 1)
    if beam_snr(short, link) >= link_snr:
        return short
    if beam_snr(enough, link) <= link_snr:
        return enough
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        trial = tradeoff_beamformer(scaled, link, middle)
        if beam_snr(trial, link) >= link_snr:
            low, enough = middle, trial
        else:
            high, short = middle, trial
    # With orthogonal directions the eigenvector jumps from one to the other. Every mixture of
    # the two is then optimal, so the bisection goes on along the arc between them.
    short = short * np.exp(1j * np.angle(np.vdot(short, enough)))
    for _ in range(_BISECTIONS):
        trial = (enough + short) / np.linalg.norm(enough + short)
        if beam_snr(trial, link) >= link_snr:
            enough = trial
        else:
            short = trial
    return _normalised(enough)


def _normalised(beamformer: Complex) -> Complex:
    """Unit norm, and the free common phase fixed by making the first large entry positive."""
    sizes = np.abs(beamformer)
    reference = beamformer[np.argmax(sizes >= 0.1 * sizes.max())]
    return np.asarray(beamformer * np.exp(-1j * np.angle(reference)) / np.linalg.norm(sizes))
