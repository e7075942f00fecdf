"""From captures of one known path to a calibration."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..config import SPEED_OF_LIGHT_MPS, Config
from ..config.calibration import Calibration, calibrated_settings
from ..support.errors import InputError, RunError

Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.floating[Any]]

LONGEST_LOOP_DELAY_SAMPLES = 4096
_LEAST_SAMPLES = 1 << 18
_CORRELATED_SAMPLES = 1 << 17
_FLAT_SHARE_OF_RATE = 0.76
_LEAST_SNR_DB = 30  # Leaves 1.3° of noise in a pair's phase
_WORST_GAIN_MISFIT = 0.2
_WORST_DELAY_MISFIT_SAMPLES = 0.25


@dataclass(frozen=True)
class Reference:
    """The path that is measured: a reflector, or cables of equal length between all channels."""

    delay_s: float
    angle_deg: float = 0.0
    is_cable: bool = False

    @classmethod
    def reflector(cls, range_m: float, angle_deg: float) -> "Reference":
        if not 0 < range_m <= 1e5:
            raise InputError(f"the reflector's range is {range_m:g} m, and must be 0 to 100000")
        if not -90 <= angle_deg <= 90:
            raise InputError(f"the reflector's angle is {angle_deg:g}°, and must be within ±90")
        return cls(2 * range_m / SPEED_OF_LIGHT_MPS, angle_deg)

    @classmethod
    def cable(cls, delay_s: float) -> "Reference":
        if not 0 <= delay_s <= 1e-4:
            raise InputError(f"the cable's delay is {delay_s:g} s, and must be 0 to 0.0001")
        return cls(delay_s, is_cable=True)

    @property
    def range_m(self) -> float:
        return self.delay_s * SPEED_OF_LIGHT_MPS / 2


@dataclass(frozen=True)
class Capture:
    """Search-mode streams from the start of a frame, `capture_samples` long."""

    sent: Complex
    received: Complex
    extra_delay_samples: float = 0.0


def capture_samples(config: Config) -> int:
    frame = config.waveform.frame_samples
    frames = max(8 * config.array.tx, math.ceil(_LEAST_SAMPLES / frame))
    return frames * frame + LONGEST_LOOP_DELAY_SAMPLES


def far_field_m(config: Config) -> float:
    """From here on a reflector's wavefront is flat across each array, to a sixteenth of a turn."""
    arrays = (config.tx_positions_wavelengths, config.rx_positions_wavelengths)
    return 2 * max(np.ptp(positions) for positions in arrays) ** 2 * config.waveform.wavelength_m


def estimate_calibration(
    config: Config,
    reference: Reference,
    capture: Capture,
    background: Capture | None = None,
    serials: tuple[str, ...] = (),
    advice: str = "Raise radio.tx_gain_db.",
) -> Calibration:
    """Raises RunError unless every pair of channels shows one clear and consistent path.

    `background`, taken without the reference, is subtracted: in a room leakage and furniture lie
    within a range cell of it. `advice` is for a reference that is too weak.
    """
    waveform = config.waveform
    gains, delays, snr_db = strongest_paths(config, capture, background)
    _require_signal(snr_db, reference, advice)

    sine = math.sin(math.radians(reference.angle_deg))
    virtual = np.add.outer(config.rx_positions_wavelengths, config.tx_positions_wavelengths)
    gains = gains * np.exp(-2j * np.pi * virtual * sine)
    left, weights, right = np.linalg.svd(gains)
    gain_misfit = float(np.linalg.norm(weights[1:]) / np.linalg.norm(weights))
    tx_delays, rx_delays = delays.mean(0) - delays.mean(), delays.mean(1) - delays.mean()
    delay_misfit = float(np.abs(delays - delays.mean() - np.add.outer(rx_delays, tx_delays)).max())
    if gain_misfit > _WORST_GAIN_MISFIT or delay_misfit > _WORST_DELAY_MISFIT_SAMPLES:
        remedy = "Keep the room still" if background else "Measure the background too"
        raise RunError(
            f"the channels do not all see one path: their gains misfit by {gain_misfit:.0%} and "
            f"their delays by {delay_misfit:.2f} samples. {remedy}, or make the reference stronger."
        )
    measurement = {
        "reference": "cable" if reference.is_cable else "reflector",
        "delay_s": reference.delay_s,
        "angle_deg": None if reference.is_cable else reference.angle_deg,
        "background_subtracted": background is not None,
        "lowest_snr_db": round(float(snr_db.min()), 1),
        "gain_misfit": round(gain_misfit, 4),
    }
    return Calibration(
        loop_delay_samples=float(delays.mean() - reference.delay_s * waveform.sample_rate_hz),
        tx_gains=_normalised(right[0]),
        rx_gains=_normalised(left[:, 0]),
        tx_delays_samples=tuple(tx_delays.tolist()),
        rx_delays_samples=tuple(rx_delays.tolist()),
        settings=calibrated_settings(config),
        serials=serials,
        measurement=measurement,
    )


def strongest_paths(
    config: Config, capture: Capture, background: Capture | None = None
) -> tuple[Complex, Real, Real]:
    """Of each (N_R, N_T) pair's strongest path: the gain at the carrier, the delay in samples and
    the SNR of this measurement in dB."""
    shift, bins = _shift_and_bins(config, capture)
    response = _responses(config, capture, shift, bins)
    if background is not None:
        response -= _responses(config, background, shift, bins)
    gains, delays, snr_db = _peaks(response, bins, config.waveform.body_samples)
    return gains, shift + delays, snr_db


def linear_cancellation_db(config: Config, capture: Capture) -> float:
    """The power in the band, over what is left when the best fixed filters of what was sent are
    subtracted. Noise, movers and the radio's flaws all set that rest."""
    sent, received = _spectra(config, capture, *_shift_and_bins(config, capture))
    rest = received - _least_squares(sent, received).transpose(0, 2, 1) @ sent
    _, antennas, frames = sent.shape
    unfitted = np.mean(np.abs(rest) ** 2) * frames / (frames - antennas)
    return float(10 * np.log10((np.mean(np.abs(received) ** 2) + 1e-30) / (unfitted + 1e-30)))


def correlated_share(capture: Capture) -> float:
    """The largest share of an antenna's power that is one delayed copy of a sent stream."""
    power = _correlation_power(capture)
    length = min(_CORRELATED_SAMPLES, capture.sent.shape[1])
    sent, received = (
        np.sum(np.abs(streams[:, : length - LONGEST_LOOP_DELAY_SAMPLES]) ** 2, axis=1)
        for streams in (capture.sent, capture.received)
    )
    return float(np.max(power.max(-1) / (np.outer(received, sent) + 1e-30)))


def _correlation_power(capture: Capture) -> Real:
    """(N_R, N_T, delays)"""
    size = min(_CORRELATED_SAMPLES, capture.sent.shape[1])
    sent = np.fft.fft(capture.sent[:, : size - LONGEST_LOOP_DELAY_SAMPLES], size)
    return np.array(
        [
            np.abs(np.fft.ifft(received * sent.conj())[:, :LONGEST_LOOP_DELAY_SAMPLES]) ** 2
            for received in np.fft.fft(capture.received[:, :size])
        ]
    )


def _shift_and_bins(config: Config, capture: Capture) -> tuple[int, NDArray[np.intp]]:
    """What puts the strongest path in the middle of the prefix, and the bins of the flat band."""
    waveform = config.waveform
    delay = int(_correlation_power(capture).sum((0, 1)).argmax())
    share = min(_FLAT_SHARE_OF_RATE, waveform.bandwidth_hz / waveform.sample_rate_hz)
    bins = np.flatnonzero(np.abs(np.fft.fftfreq(waveform.body_samples, 1.0)) < share / 2)
    return max(0, delay - waveform.prefix_samples // 2), bins


def _spectra(
    config: Config, capture: Capture, shift: int, bins: NDArray[np.intp]
) -> tuple[Complex, Complex]:
    """What was sent and received, each as (bins, antennas, frames)."""
    waveform = config.waveform
    frames = (capture.sent.shape[1] - LONGEST_LOOP_DELAY_SAMPLES) // waveform.frame_samples

    def spectra(streams: Complex, start: int) -> Complex:
        whole = streams[:, start : start + frames * waveform.frame_samples]
        bodies = whole.reshape(len(streams), frames, -1)[:, :, waveform.prefix_samples :]
        return np.fft.fft(bodies)[:, :, bins].transpose(2, 0, 1)

    return spectra(capture.sent, 0), spectra(capture.received, shift)


def _least_squares(sent: Complex, received: Complex) -> Complex:
    """(bins, N_T, N_R): over the frames, bin by bin."""
    gram = sent.conj() @ sent.transpose(0, 2, 1)
    gram += np.eye(sent.shape[1]) * (1e-9 * np.abs(gram).max() + 1e-30)
    return np.linalg.solve(gram, sent.conj() @ received.transpose(0, 2, 1))


def _responses(config: Config, capture: Capture, shift: int, bins: NDArray[np.intp]) -> Complex:
    """The (N_R, N_T, bins) frequency responses."""
    response = _least_squares(*_spectra(config, capture, shift, bins)).T
    cycles = np.fft.fftfreq(config.waveform.body_samples, 1.0)[bins]
    return response * np.exp(2j * np.pi * cycles * capture.extra_delay_samples)


def _peaks(
    response: Complex, bins: NDArray[np.intp], body_samples: int
) -> tuple[Complex, Real, Real]:
    """Each pair's gain at the carrier, its delay in samples and its SNR in dB."""
    oversampling = 4
    cycles = np.fft.fftfreq(body_samples, 1.0)[bins]
    padded = np.zeros((*response.shape[:2], oversampling * body_samples), complex)
    padded[..., np.rint(cycles * body_samples).astype(int)] = response
    profile = np.abs(np.fft.ifft(padded)) ** 2 + 1e-300
    snr_db = 10 * np.log10(profile.max(-1) * math.log(2) / np.median(profile, axis=-1))
    delays = np.fft.fftfreq(padded.shape[-1], 1.0)[profile.argmax(-1)] * body_samples
    radians = 2 * np.pi * cycles
    for _ in range(4):  # Newton's method on the power
        terms = response * np.exp(1j * radians * delays[..., None])
        value, slope, bend = terms.sum(-1), terms @ (1j * radians), terms @ -(radians**2)
        curvature = np.abs(slope) ** 2 + (bend * value.conj()).real
        step = (slope * value.conj()).real / np.minimum(curvature, -1e-300)
        delays -= np.clip(step, -0.5 / oversampling, 0.5 / oversampling)
    return (response * np.exp(1j * radians * delays[..., None])).mean(-1), delays, snr_db


def _require_signal(snr_db: Real, reference: Reference, advice: str) -> None:
    weak = ~(snr_db >= _LEAST_SNR_DB)
    if not weak.any():
        return
    dead = [f"receive antenna {r}" for r in np.flatnonzero(weak.all(1))]
    dead += [f"transmit antenna {i}" for i in np.flatnonzero(weak.all(0))]
    if dead and not weak.all():
        raise RunError(f"nothing comes through {' or '.join(dead)}. Check the cables and ports.")
    raise RunError(
        f"the {'cable' if reference.is_cable else 'reflector'} is only {snr_db.min():.0f} dB above "
        f"the noise, and calibration needs {_LEAST_SNR_DB}. Check that it is in place. {advice}"
    )


def _normalised(gains: Complex) -> tuple[complex, ...]:
    """A mean square of 1, and no phase on the first channel."""
    scale = np.exp(1j * np.angle(gains[0])) * np.sqrt(np.mean(np.abs(gains) ** 2))
    return tuple((gains / scale).tolist())
