"""The paper's H_DD and LMMSE estimate, as dense matrices."""

import numpy as np


def channel_matrix(waveform, paths, windows, frame):
    """From the grid's symbols, delay fastest, to the body's samples. `windows` is (N_T, N, M)."""
    bins, samples = waveform.grid_bins, waveform.body_samples
    doppler_dft = np.fft.fft(np.eye(waveform.doppler_bins), norm="ortho")
    to_time = np.kron(doppler_dft.conj().T, np.eye(waveform.delay_bins))
    to_spectrum = np.fft.fft(to_time, axis=0, norm="ortho")
    frequencies_hz = np.fft.fftfreq(bins, 1 / waveform.bandwidth_hz)
    body_s = np.arange(samples) / waveform.sample_rate_hz
    start_s = (frame * waveform.frame_samples + waveform.prefix_samples) / waveform.sample_rate_hz
    weights = windows.transpose(0, 2, 1).reshape(len(windows), bins)
    matrix = np.zeros((samples, bins), complex)
    for path in paths:
        late = np.exp(2j * np.pi * np.outer(body_s - path["delay_s"], frequencies_hz))
        rotation = np.exp(2j * np.pi * path["doppler_hz"] * (start_s + body_s))
        matrix += rotation[:, None] * (late @ to_spectrum) * (path["gains"] @ weights)
    return matrix / np.sqrt(bins)


def unbiased_estimate(matrix, body, noise_power):
    """The symbols and their variances."""
    gram = matrix.conj().T @ matrix
    errors = np.linalg.inv(np.eye(len(gram)) + gram / noise_power)
    bias = 1 - errors.diagonal().real
    return errors @ matrix.conj().T @ body / noise_power / bias, 1 / bias - 1
