"""The GLRT map in float64, straight from its definition."""

import numpy as np


def correlations(tx, rx, delays, dopplers):
    """(dopplers, tx, rx, delays), one sum for each cell."""
    tx, rx = np.asarray(tx, complex), np.asarray(rx, complex)
    samples = rx.shape[1]
    doppler_phases = np.exp(-2j * np.pi * np.outer(dopplers, np.arange(samples)) / samples)
    shifted_rx = doppler_phases[:, None, :] * rx
    cells = [shifted_rx @ np.roll(tx, delay, axis=1).conj().T for delay in delays]
    return np.array(cells).transpose(1, 3, 2, 0)


def power(tx, rx, delays, dopplers):
    return (abs(correlations(tx, rx, delays, dopplers)) ** 2).sum(axis=(1, 2))


def paper_statistic(tx, rx, delay, doppler):
    """The squared Frobenius norm of S^H F^H B^H(tau) F C^H(nu) Y, with dense matrices."""
    index = np.arange(rx.shape[1])
    turns = index / len(index)
    dft = np.exp(-2j * np.pi * np.outer(index, turns)) / np.sqrt(len(index))
    delay_matrix = np.diag(np.exp(-2j * np.pi * delay * turns))
    doppler_matrix = np.diag(np.exp(2j * np.pi * doppler * turns))
    echo = doppler_matrix @ dft.conj().T @ delay_matrix @ dft @ tx.T
    return np.linalg.norm(echo.conj().T @ rx.T) ** 2
