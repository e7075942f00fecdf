"""The channels and the frame-loss measurement that the link's evaluations share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...bindings import link as native
from ...config import Config, load_config
from ...config.scene_layout import link_paths
from ...link import Receiver, Transmitter, known_paths
from ...link.lmmse import native_channel
from ...link.receiver import receiver_settings
from ...simulation.channel import propagate

CARRIER_OFFSET_HZ = 30e3
_RAYS = 8


def link_config(
    regime: str, tx: int, modulation: str, code_rate: str, code: str = "convolutional"
) -> Config:
    waveform = load_config(f"paper-{regime}").to_dict()["waveform"]
    return load_config(
        {
            "waveform": waveform,
            "array": {"tx": tx},
            "link": {"code": code, "modulation": modulation, "code_rate": code_rate},
            "scene": {"carrier_offset_hz": CARRIER_OFFSET_HZ},
        }
    )


def with_channel(
    config: Config, channel: str, snr_db: float, seed: int, doppler_hz: float = 5e3
) -> Config:
    """`eva` with one wave a tap; `rayleigh eva`; `one path`; or `11 paths`: half the power direct,
    and the rest at any delay within the prefix, any Doppler within 2 bins and any angle.
    """
    if channel == "rayleigh eva":
        return _as_rays(with_channel(config, "eva", snr_db, seed), doppler_hz)
    if channel == "eva":
        profile = {"link_profile": "eva", "link_snr_db": snr_db, "link_doppler_hz": doppler_hz}
        return config.changed({f"scene.{k}": v for k, v in (profile | {"seed": seed}).items()})
    random, waveform = np.random.default_rng(seed), config.waveform
    scattered = random.exponential(size=10 if channel == "11 paths" else 0)
    powers = np.append(0.5, scattered / (2 * scattered.sum())) if scattered.size else [1.0]
    latest_samples = [1] + [waveform.prefix_samples] * scattered.size
    paths = [
        {
            "delay_s": random.uniform(0, latest) / waveform.sample_rate_hz,
            "doppler_hz": random.uniform(-2, 2) * waveform.doppler_bin_hz,
            "angle_deg": random.uniform(-60, 60),
            "snr_db": snr_db + 10 * float(np.log10(power)),
            "phase_deg": random.uniform(0, 360),
        }
        for power, latest in zip(powers, latest_samples, strict=True)
    ]
    return config.changed({"scene.paths": paths, "scene.seed": seed})


def _as_rays(config: Config, doppler_hz: float) -> Config:
    """Each tap as waves from all around, so that it fades and its channel is still known."""
    random = np.random.default_rng(config.scene.seed)
    paths = [
        {
            "delay_s": tap.delay_s,
            "doppler_hz": doppler_hz * float(np.cos(np.pi * (ray + random.random()) / _RAYS)),
            "angle_deg": float(np.degrees(np.arcsin(random.uniform(-1, 1)))),
            "snr_db": tap.snr_db - 10 * float(np.log10(_RAYS)),
            "phase_deg": random.uniform(0, 360),
        }
        for tap in link_paths(config)
        for ray in range(_RAYS)
    ]
    return config.changed({"scene.paths": paths, "scene.link_profile": None})


def through_channel(config: Config, tx: NDArray[np.complex64]) -> NDArray[np.complex64]:
    return np.ravel(propagate(config, tx)[1])


def burst(config: Config, frames: int) -> NDArray[np.complex64]:
    """Frames of random data as they are received, and half a frame more."""
    transmitter, random = Transmitter(config), np.random.default_rng(config.scene.seed)
    for _ in range(frames):
        transmitter.send(random.bytes(transmitter.packet_bytes_per_frame))
    samples = (2 * frames + 1) * config.waveform.frame_samples // 2
    return through_channel(config, transmitter.frames(frames + 1)[:, :samples])


def frames_received(config: Config, samples: NDArray[np.complex64]) -> int:
    """By the receiver, from a cold start."""
    receiver = Receiver(config)
    receiver.process(samples)
    receiver.flush()
    return receiver.frames_ok


def frames_decoded_knowing_channel(config: Config, samples: NDArray[np.complex64]) -> int:
    """By the same rounds of equaliser and decoder, given the timing and the paths."""
    waveform = config.waveform
    paths: list[dict[str, Any]] = known_paths(config)
    latest_samples = max(path["delay_s"] for path in paths) * waveform.sample_rate_hz
    early = int((waveform.prefix_samples - latest_samples) / 2)  # As the receiver centres them.
    for path in paths:
        path["delay_s"] += early / waveform.sample_rate_hz
        path["gains"] *= np.exp(-2j * np.pi * path["doppler_hz"] * early / waveform.sample_rate_hz)
    channel = native_channel(paths, 1.0)
    decoder = native.KnownChannelDecoder(receiver_settings(config, 1))
    code = getattr(native.LinkCode, config.link.code)
    starts = range(waveform.prefix_samples - early, len(samples), waveform.frame_samples)
    return sum(
        decoder.decodes(samples[None, start : start + waveform.body_samples], frame, channel, code)
        for frame, start in enumerate(starts[:-1])
    )
