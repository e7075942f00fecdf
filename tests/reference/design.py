"""The paper's track-mode equations with dense float64 matrices."""

import numpy as np


def dft(size):
    return np.exp(-2j * np.pi * np.outer(np.arange(size), np.arange(size)) / size) / np.sqrt(size)


def correlation_matrix(shape, gains, delays, dopplers):
    """G for paths in delay bins and Doppler bins, with unit noise."""
    delay_bins, doppler_bins = shape
    size = delay_bins * doppler_bins
    index = np.arange(size)
    signed = np.where(index < size / 2, index, index - size)
    transform = dft(size)
    channel = np.zeros((size, size), complex)
    for gain, delay, doppler in zip(gains, delays, dopplers, strict=True):
        shift = (transform.conj().T * np.exp(-2j * np.pi * signed * delay / size)) @ transform
        channel += gain * np.exp(2j * np.pi * doppler * index / size)[:, None] * shift
    to_grid = np.kron(dft(doppler_bins), np.eye(delay_bins))
    return to_grid @ channel.conj().T @ channel @ to_grid.conj().T


def lmmse_covariance(correlation, amplitudes):
    flat = np.ravel(amplitudes, order="F")
    return np.linalg.inv(np.eye(flat.size) + np.outer(flat, flat) * correlation)


def rate_bits_per_symbol(covariance):
    return -np.linalg.slogdet(covariance)[1] / np.log(2) / len(covariance)
