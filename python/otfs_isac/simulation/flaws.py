"""[scene.flaws] and [[scene.interferers]] as the channel model takes them."""

import cmath
import math

import numpy as np

from ..bindings import channel as native
from ..config import Config
from ..config import scene_layout as scene
from ..config.scene_flaws import FlawsConfig, InterfererConfig

_TWIST_RAD = 0.5  # The amplifier's turn of phase in saturation; it goes with its compression.


def radio_flaws(config: Config) -> native.RadioFlaws:
    flaws, result = config.scene.flaws, native.RadioFlaws()
    if not flaws.enabled:
        return result
    leak = _amplitude(flaws.carrier_leak_dbc)
    result.tx = _chains(config, "tx", config.array.tx, flaws.tx_image_dbc, leak)
    received = flaws.rx_image_dbc, _amplitude(flaws.dc_offset_db)
    result.rx = _chains(config, "rx", config.array.rx, *received)
    result.link = _chains(config, "link", config.scene.link_antennas, *received)
    if flaws.distortion_dbc is not None:
        result.amplifiers = _amplifiers(config, 10 ** (flaws.distortion_dbc / 10))
    result.synthesiser_noise_rad = math.radians(flaws.synthesiser_noise_deg)
    result.synthesiser_bandwidth_hz = flaws.synthesiser_bandwidth_hz
    result.dac_bits, result.adc_bits = flaws.dac_bits or 0, flaws.adc_bits or 0
    scales = scene.full_scales(config)
    result.dac_full_scale = scales["tx"]
    result.radar_full_scale, result.link_full_scale = scales["radar"], scales["link"]
    return result


def interferers(config: Config) -> list[native.Interferer]:
    random = scene.scene_random(config, "interferers")
    return [_interferer(source, random) for source in config.scene.interferers]


def _interferer(source: InterfererConfig, random: np.random.Generator) -> native.Interferer:
    result = native.Interferer()
    result.gain = _turned(_amplitude(source.snr_db), random)
    result.offset_hz = source.offset_hz
    result.angle_rad = math.radians(source.angle_deg)
    result.reaches_radar, result.reaches_link = source.reaches != "link", source.reaches != "radar"
    if source.kind == "bursts":
        result.bandwidth_hz = source.bandwidth_hz
        result.duty, result.burst_s = source.duty, source.burst_s
    return result


def _amplitude(level_db: float | None) -> float:
    return 0.0 if level_db is None else 10 ** (level_db / 20)


def _turned(amplitude: float, random: np.random.Generator) -> complex:
    return cmath.rect(amplitude, random.uniform(0, math.tau))


def _chains(
    config: Config, side: str, count: int, image_dbc: float | None, offset: float
) -> list[native.ChainFlaws]:
    flaws, random = config.scene.flaws, scene.scene_random(config, f"{side} flaws")
    if image_dbc is None and not offset and not flaws.gain_drift_db and not flaws.flaw_drift_db:
        return []
    # The mean of sin² over the band is a half.
    image = _amplitude(image_dbc) / math.sqrt(1 + flaws.image_variation**2 / 2)
    chains = [native.ChainFlaws() for _ in range(count)]
    for chain in chains:
        chain.image.gain = _turned(image, random)
        chain.image.slope = _turned(image * flaws.image_variation, random)
        chain.offset = _turned(offset, random)
        chain.gain_drift = _drift(flaws, flaws.gain_drift_db, random)
        chain.flaw_drift = _drift(flaws, flaws.flaw_drift_db, random)
    return chains


def _drift(flaws: FlawsConfig, depth_db: float, random: np.random.Generator) -> native.Drift:
    drift = native.Drift()
    drift.depth = depth_db * math.log(10) / 20 * complex(1, random.choice((-1, 1)))
    drift.period_s = flaws.drift_period_s * random.uniform(0.7, 1.3)
    drift.phase_rad = random.uniform(0, math.tau)
    return drift


def _amplifiers(config: Config, distortion: float) -> list[native.Amplifier]:
    """The drive that gives this distortion, and the gain that leaves the signal itself as it was.

    By Bussgang's theorem g(u) = a u + d, with d uncorrelated with a Gaussian u. The means over
    |u|², which is exponential, are taken by Gauss-Laguerre quadrature.
    """
    powers, weights = np.polynomial.laguerre.laggauss(64)

    def linear_gain_and_distortion(drive: float) -> tuple[complex, float]:
        compression = 1 / (1 + drive * powers)
        gains = np.sqrt(compression) * np.exp(2j * np.arctan(_TWIST_RAD * (1 - compression) / 2))
        linear = complex(np.sum(weights * powers * gains))
        return linear, float(np.sum(weights * powers * abs(gains / linear - 1) ** 2))

    low, high = 1e-7, 10.0
    for _ in range(30):
        drive = math.sqrt(low * high)
        linear, found = linear_gain_and_distortion(drive)
        low, high = (drive, high) if found < distortion else (low, drive)
    random = scene.scene_random(config, "amplifiers")
    amplifiers = [native.Amplifier() for _ in range(config.array.tx)]
    for amplifier in amplifiers:
        amplifier.drive, amplifier.twist_rad, amplifier.gain = drive, _TWIST_RAD, 1 / linear
        amplifier.memory = _turned(config.scene.flaws.distortion_memory, random)
    return amplifiers
