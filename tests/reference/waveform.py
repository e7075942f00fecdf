"""The transmit signal, from the paper's equations."""

import numpy as np


def dft_matrix(size):
    index = np.arange(size)
    return np.exp(-2j * np.pi * np.outer(index, index) / size) / np.sqrt(size)


def modulate(grid, windows):
    """(N, M) and (N_T, N, M) to (N_T, L): vec((X ⊙ W_i) F_M^H)."""
    inverse = dft_matrix(grid.shape[1]).conj().T
    return np.array([((grid * window) @ inverse).ravel(order="F") for window in windows])


def interpolate(bodies, samples):
    """Each periodic body, evaluated at `samples` points a period."""
    length = bodies.shape[-1]
    spectrum = np.zeros((*bodies.shape[:-1], samples), complex)
    spectrum[..., np.rint(np.fft.fftfreq(length) * length).astype(int)] = np.fft.fft(bodies)
    return np.fft.ifft(spectrum) * samples / length


def add_prefix(bodies, prefix_samples):
    return np.concatenate([bodies[..., bodies.shape[-1] - prefix_samples :], bodies], axis=-1)


def random_qam(rng, shape, order=64):
    levels = np.arange(1 - round(order**0.5), round(order**0.5), 2)
    symbols = rng.choice(levels, shape) + 1j * rng.choice(levels, shape)
    return symbols / np.sqrt(2 * np.mean(levels**2))


def random_masks(rng, tx, shape):
    owners = rng.permutation(np.arange(np.prod(shape)) % tx).reshape(shape)
    return owners == np.arange(tx)[:, None, None]


def random_stream(rng, config, frames, beamformer=None):
    """(N_T, samples) of 64-QAM frames: search mode, or track mode with a beamformer."""
    waveform = config.waveform
    shape = (waveform.delay_bins, waveform.doppler_bins)
    stream = []
    for _ in range(frames):
        if beamformer is None:
            windows = random_masks(rng, config.array.tx, shape)
        else:
            windows = np.asarray(beamformer)[:, None, None] * np.ones(shape)
        bodies = interpolate(modulate(random_qam(rng, shape), windows), waveform.body_samples)
        stream.append(add_prefix(bodies, waveform.prefix_samples))
    return np.concatenate(stream, axis=1)
