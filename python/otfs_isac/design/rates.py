"""The delay-Doppler half of Algorithm 2: power allocation, the LMMSE error and the rate."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError
from .beams import Complex, Real
from .link_channel import LinkChannel

EXACT_BINS = 1024
"""Grids up to this size get exact figures from dense matrices; larger ones get estimates."""

_COVARIANCE_BINS = 4096
_HIGHEST_FACTORABLE_SNR = 1e12  # Above it, rounding can swamp the noise term.
_PROBE_SAMPLES = 32768
_STEPS_BETWEEN_CHECKS = 10
_MOST_STEPS = 240
_SETTLED_BITS = 2e-3
_SETTLED_ERROR_RATIO = 5e-3


@dataclass(frozen=True)
class LinkQuality:
    """What the LMMSE covariance R = (I + P G P)^-1 says about a link, for unit-power symbols."""

    rate_bits_per_symbol: float
    """-log2 det R, divided by the number of bins."""
    mean_square_error: float
    """The mean of R's diagonal."""
    estimated: bool
    """Whether the two come from random probes, not from R itself."""


def water_fill(gains: ArrayLike) -> Real:
    """The powers q >= 0 with mean 1 that maximise the sum of log(1 + q * gain), in gains' shape."""
    values = np.asarray(gains, dtype=np.float64)
    if not values.size or not np.all(np.isfinite(values) & (values >= 0)):
        raise InputError("water-filling needs one or more gains, all finite and not negative")
    usable = values > 1e-200
    if not usable.any():
        return np.ones_like(values)
    # Depths are taken from the lowest floor, so that tiny gains cannot swallow the power budget.
    floors = 1 / values[usable] - 1 / values.max()
    ordered = np.sort(floors)
    levels = (values.size + np.cumsum(ordered)) / np.arange(1, ordered.size + 1)
    powers = np.zeros_like(values)
    powers[usable] = np.maximum(levels.min() - floors, 0)
    return powers


def approximate_covariance(channel: LinkChannel, amplitudes: Real) -> Real:
    """R's diagonal as the paper approximates it, by ignoring interference between bins: (N, M)."""
    return np.asarray(1 / (1 + amplitudes**2 * channel.bin_gains()))


def lmmse_covariance(channel: LinkChannel, amplitudes: Real) -> Complex:
    """R itself, L by L with delay running fastest. Refused above 4096 bins."""
    if channel.size > _COVARIANCE_BINS:
        raise InputError(
            f"the exact covariance of {channel.size} bins is too large to hold; the limit is "
            f"{_COVARIANCE_BINS} bins, and link_quality gives its mean diagonal at any size"
        )
    return np.asarray(np.linalg.inv(_information_matrix(channel, amplitudes)))


def link_rate(channel: LinkChannel, amplitudes: Real) -> float:
    """The rate that `link_quality` gives, without the work of finding the error too."""
    if not _fits_dense(channel):
        return _settled_rate(_estimates(channel, amplitudes))[0]
    factor = np.linalg.cholesky(_information_matrix(channel, amplitudes))
    return float(2 * np.log2(factor.diagonal().real).mean())


def link_quality(channel: LinkChannel, amplitudes: Real) -> LinkQuality:
    """The rate and the LMMSE error: exact up to `EXACT_BINS` bins, estimated above."""
    if not _fits_dense(channel):
        estimates = _estimates(channel, amplitudes)
        rate, error = _settled_rate(estimates)
        for _, refined in estimates:
            change, error = abs(refined - error), refined
            if change < _SETTLED_ERROR_RATIO * error:
                break
        return LinkQuality(rate, error, True)
    from scipy.linalg import lapack

    factor = np.linalg.cholesky(_information_matrix(channel, amplitudes))
    inverse, _ = lapack.ztrtri(factor, lower=True)
    rate = float(2 * np.log2(factor.diagonal().real).mean())
    return LinkQuality(rate, float(np.linalg.norm(inverse) ** 2 / channel.size), False)


def _fits_dense(channel: LinkChannel) -> bool:
    return channel.size <= EXACT_BINS and channel.bin_gains().max() < _HIGHEST_FACTORABLE_SNR


def _settled_rate(estimates: Iterator[tuple[float, float]]) -> tuple[float, float]:
    latest = next(estimates)
    for refined in estimates:
        change, latest = abs(refined[0] - latest[0]), refined
        if change < _SETTLED_BITS:
            break
    return latest


def _estimates(channel: LinkChannel, amplitudes: Real) -> Iterator[tuple[float, float]]:
    """Ever better rates and errors by stochastic Lanczos quadrature, in memory linear in L.

    For a probe z of random phases, z^H f(A) z has mean trace f(A), and k Lanczos steps evaluate
    it by a k-point Gauss rule. The probes are fixed, so the result is repeatable.
    """
    weights = amplitudes.ravel(order="F")
    probes = max(1, _PROBE_SAMPLES // channel.size)
    phases = np.random.default_rng(0).random((probes, channel.size))
    current = np.exp(2j * np.pi * phases) / np.sqrt(channel.size)
    previous = np.zeros_like(current)
    diagonal = np.zeros((probes, _MOST_STEPS))
    beside = np.zeros((probes, _MOST_STEPS + 1))
    for step in range(_MOST_STEPS):
        # Single precision halves the time, and its rounding is far below the probes' scatter.
        image = weights * channel.correlate((weights * current).astype(np.complex64))
        image = image - beside[:, step, None] * previous
        diagonal[:, step] = np.einsum("pl,pl->p", current.conj(), image).real
        image -= diagonal[:, step, None] * current
        beside[:, step + 1] = np.linalg.norm(image, axis=1)
        exhausted = np.any(beside[:, step + 1] <= 1e-6 * diagonal[:, 0])
        if exhausted or (step + 1) % _STEPS_BETWEEN_CHECKS == 0:
            yield _gauss_rule(diagonal[:, : step + 1], beside[:, 1 : step + 1])
        if exhausted:
            return
        previous, current = current, image / beside[:, step + 1, None]


def _gauss_rule(diagonals: Real, off_diagonals: Real) -> tuple[float, float]:
    """Means of log2(1 + x) and 1 / (1 + x) over the spectrum, from each probe's recurrence."""
    results = []
    for diagonal, beside in zip(diagonals, off_diagonals, strict=True):
        # Dense, because LAPACK's tridiagonal solver fails on the repeated nodes Lanczos makes.
        nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
        shifted = 1 + np.maximum(nodes, 0)
        results.append(np.array([np.log2(shifted), 1 / shifted]) @ vectors[0] ** 2)
    rate, error = np.mean(results, axis=0)
    return float(rate), float(error)


def _information_matrix(channel: LinkChannel, amplitudes: Real) -> Complex:
    weights = amplitudes.ravel(order="F")
    matrix = (channel.correlate(np.diag(weights).astype(np.complex128)) * weights).T
    matrix[np.diag_indices(channel.size)] += 1
    return np.asarray(matrix)
