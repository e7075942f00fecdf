"""The transmitter's timing and carrier phase over a dwell, from what stands still.

Frame k's response at frequency f is

    X_k(f) = exp(j phase_k - j 2 pi f delay_k) (H(f) + M_k(f)),

with H static and M the movers. The phase is free in each frame. The delay is a parabola in time,
with a step wherever samples were lost.

Matching X_k to H is not enough. The part of a mover that resembles H would pass for a change of
phase or delay, and taking that out would leave a copy of the whole static scene at plus and minus
the mover's Doppler. But movers also show in what does not resemble H, which gives their time series
U. No clock changes H's amplitude, so the amplitude's wobble Re(U c) gives c, and Im(U c) is the
movers' share of the phase. Their share of the delay is fitted beside the parabola.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complexfloating[Any, Any]]

_ROUNDS = 3  # Each squares the error; movers as strong as a fifth of H settle in three
_OVERSAMPLING = 16
# A mover as strong as H shifts the match by under half a sample, and a loss by at least one.
_LEAST_STEP_SAMPLES = 0.75
_FRAMES_PER_MOVER = 8  # A mover takes two real unknowns, so three quarters of the data stay free
_SPILL_TAPS = 2


class Clock(NamedTuple):
    delays_samples: Floats
    phases_rad: Floats
    responses: Complexes  # With both taken out
    drift: float  # Samples of delay for each sample of time


def follow_clock(
    responses: Complexes,
    frequencies: Floats,
    times_samples: Floats,
    offsets_samples: Floats,
    span_samples: float,
) -> Clock:
    """`responses` is (frames, sub-bands, antenna pairs), and frequencies are in cycles a sample.

    Each frame was cut out `offsets_samples` later than a steady clock would have it, so its delay
    plus its offset is what is smooth. Movers lie within `span_samples` of the strongest path.
    """
    matches = np.einsum("ksp,sp->ks", responses, responses[len(responses) // 2].conj())
    arrivals = offsets_samples + _peak_delays(matches, frequencies)
    design = _smooth_functions(times_samples, arrivals)
    weights = np.linalg.lstsq(design, arrivals, rcond=None)[0]
    delays = design @ weights - offsets_samples
    phases = np.angle((matches * _undoing(delays, 0 * delays, frequencies)).sum(axis=1))
    taps = np.arange(-_SPILL_TAPS, span_samples * np.ptp(frequencies) + _SPILL_TAPS)
    to_taps = np.exp(2j * np.pi * np.outer(taps, np.arange(len(frequencies))) / len(frequencies))
    to_taps = (to_taps[: len(frequencies)] / np.sqrt(len(frequencies))).astype(np.complex64)
    for _ in range(_ROUNDS):
        aligned = responses * _undoing(delays, phases, frequencies)[:, :, None]
        more_weights, more_phases = _errors(aligned, frequencies, design, to_taps)
        weights, phases = weights + more_weights, phases + more_phases
        delays = design @ weights - offsets_samples
    aligned = responses * _undoing(delays, phases, frequencies)[:, :, None]
    return Clock(delays, phases, aligned, float(weights[1] / np.ptp(times_samples)))


def carrier_slopes(phases_rad: Floats, times_samples: Floats, frame_samples: float) -> Floats:
    """Radians a sample, at each frame. Only neighbours tell it, since a gap hides whole turns."""
    steps = np.diff(times_samples)
    close = np.abs(steps - frame_samples) < 2
    if not close.any():
        return np.zeros(len(phases_rad))
    turns = np.exp(1j * np.diff(phases_rad))[close]
    usual = turns.sum()
    slopes = (np.angle(usual) + np.angle(turns * usual.conjugate())) / frame_samples
    return np.interp(times_samples, (times_samples[:-1] + steps / 2)[close], slopes)


def _undoing(delays: Floats, phases: Floats, frequencies: Floats) -> Complexes:
    angles = (2 * np.pi * np.outer(delays, frequencies) - phases[:, None]).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)


def _peak_delays(matches: Complexes, frequencies: Floats) -> Floats:
    size = 1 << int(_OVERSAMPLING * len(frequencies) - 1).bit_length()
    peaks = np.abs(np.fft.ifft(matches, size)).argmax(axis=1)
    return np.fft.fftfreq(size, frequencies[1] - frequencies[0])[peaks]


def _smooth_functions(times: Floats, arrivals: Floats) -> Floats:
    """A constant, a line and a parabola, and a step at each jump of the arrivals."""
    rises, steps = np.diff(arrivals), np.diff(times)
    jumps = np.abs(rises - np.median(rises / steps) * steps) > _LEAST_STEP_SAMPLES
    after_jumps = np.arange(len(times))[:, None] > np.flatnonzero(jumps)
    place = (times - (times[0] + times[-1]) / 2) / np.ptp(times)
    return np.column_stack([np.ones(len(times)), place, place**2, after_jumps])


def _errors(
    aligned: Complexes, frequencies: Floats, design: Floats, to_taps: Complexes
) -> tuple[Floats, Floats]:
    """What is left of the delay, as weights of `design`, and of the phases."""
    static = aligned.mean(axis=0)
    powers = (np.abs(static) ** 2).sum(axis=1)
    centre = np.average(frequencies, weights=powers)
    slope = (-2j * np.pi * (frequencies - centre)).astype(np.complex64)[:, None] * static
    shapes = np.stack([static.ravel(), slope.ravel()])
    sizes = np.linalg.norm(shapes, axis=1)
    changes = (aligned - static).reshape(len(aligned), -1)
    shares = changes @ shapes.conj().T / sizes**2
    rest = to_taps @ (changes - shares @ shapes).reshape(aligned.shape)
    movers = _movers(rest.reshape(len(rest), -1))
    _, in_gain = _fit(shares[:, 0].real, design[:, :3], movers / sizes[0])
    weights, _ = _fit(shares[:, 1].real, design, movers / sizes[1])
    return weights, np.angle(1 + shares[:, 0] - in_gain) + 2 * np.pi * centre * (design @ weights)


def _movers(rest: Complexes) -> Complexes:
    """The time series that stand above the noise, each as large as it is in `rest`."""
    series, sizes, _ = np.linalg.svd(rest, full_matrices=False)
    # By Marchenko and Pastur's law, noise reaches (1 + sqrt y)^2, and its median is near 1 - y / 3.
    shape = min(rest.shape) / max(rest.shape)
    edge = np.median(sizes) * (1 + np.sqrt(shape)) / np.sqrt(1 - shape / 3)
    count = min(int((sizes > edge).sum()), len(rest) // _FRAMES_PER_MOVER)
    return series[:, :count] * sizes[:count]


def _fit(values: Floats, design: Floats, movers: Complexes) -> tuple[Floats, Complexes]:
    """Solves values = design w + Re(movers c), for w and movers c. Each c is expected to be near 1.

    That prior matters for a mover so slow that its series looks like one of `design`.
    """
    columns = np.column_stack([design, movers.real, -movers.imag])
    free, count = design.shape[1], movers.shape[1]
    residual = values - columns @ np.linalg.lstsq(columns, values, rcond=None)[0]
    noise = np.linalg.norm(residual) / np.sqrt(max(len(values) - columns.shape[1], 1))
    prior = noise * np.eye(columns.shape[1])[free:]
    targets = np.append(values, np.zeros(len(prior)))
    solution = np.linalg.lstsq(np.vstack([columns, prior]), targets, rcond=None)[0]
    return solution[:free], movers @ (solution[free : free + count] + 1j * solution[free + count :])
