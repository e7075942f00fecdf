"""Targets with parts: a walking person, a vehicle and a rotor, as reflectors that swing.

Each body is built as it stands at time 0. It then moves as a whole, as a point target does.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config.scene import TargetConfig

DEFAULT_SIZES_M = {"person": 1.75, "vehicle": 4.5, "rotor": 0.5}
_MOST_POINTS_A_BLADE = 48
_BREATH = (0.004, 0.25)  # Metres and hertz
_WHEEL_RADIUS_M = 0.32


class Swing(NamedTuple):
    """A motion towards the radar of amplitude_m * sin(2 pi frequency_hz t + phase_rad)."""

    amplitude_m: float
    frequency_hz: float
    phase_rad: float


@dataclass(frozen=True)
class Part:
    gain: complex
    swings: tuple[Swing, ...] = ()


@dataclass(frozen=True)
class Cluster:
    """Parts that share a place: this far beyond the target's range, and towards greater angles."""

    parts: tuple[Part, ...]
    beyond_m: float = 0.0
    across_m: float = 0.0

    def reach_m(self) -> float:
        """No part swings further than this."""
        return max(sum(abs(swing.amplitude_m) for swing in part.swings) for part in self.parts)


def body(target: TargetConfig, wavelength_m: float, random: np.random.Generator) -> list[Cluster]:
    """The clusters' mean powers add up to 1."""
    size_m = target.size_m or DEFAULT_SIZES_M[target.kind]
    if target.kind == "rotor":
        return _rotor(target, size_m / 2, wavelength_m, random)
    # Towards the radar + j towards greater angles
    velocity_mps = complex(
        target.velocity_mps, target.range_m * math.radians(target.angle_rate_deg_per_s)
    )
    if target.kind == "person":
        parts = tuple(_walker(velocity_mps, size_m, random))
        return [Cluster(_scaled(parts, 1, wavelength_m, random))]
    return list(_vehicle(velocity_mps, size_m, wavelength_m, random))


def _walker(velocity_mps: complex, height_m: float, random: np.random.Generator) -> Iterator[Part]:
    """A trunk that surges with each step, and limbs that swing once a stride.

    A stride is 1.35 sqrt(speed × 1 s / leg) legs long. A foot's speed is v (1 + 1.35 cos p +
    0.45 cos 2p): near 0 while it is on the ground, and 2.8 v in the air.
    """
    speed_mps, leg_m = abs(velocity_mps), 0.53 * height_m
    stride_hz = math.sqrt(speed_mps / leg_m) / 1.35
    first_rad = random.uniform(0, math.tau)
    breath = Swing(*_BREATH, random.uniform(0, math.tau))

    def part(share: float, lag_rad: float, once: float, twice: float) -> Part:
        """`once` and `twice` are the speed's two harmonics, as shares of the walking speed."""
        gain = cmath.rect(math.sqrt(share), random.uniform(0, math.tau))
        if not speed_mps:
            return Part(gain, (breath,) if once == 0 else ())
        forward_m = velocity_mps.real / (math.tau * stride_hz)
        sway_m = 0.025 * velocity_mps.imag / max(speed_mps, 1.0)
        swings = (
            Swing(once * forward_m, stride_hz, first_rad + lag_rad),
            Swing(twice * forward_m / 2, 2 * stride_hz, 2 * (first_rad + lag_rad)),
            Swing(sway_m, stride_hz, first_rad + math.pi / 2),
        )
        return Part(gain, (*swings, breath) if once == 0 else swings)

    yield part(0.45, 0, 0, -0.13)  # Trunk
    yield part(0.07, 0, 0, -0.08)  # Head
    for side_rad in (0, math.pi):
        yield part(0.08, side_rad + 0.6, 0.4, 0.05)  # Thigh
        yield part(0.06, side_rad + 0.2, 1.0, 0.3)  # Shin
        yield part(0.02, side_rad, 1.35, 0.45)  # Foot
        yield part(0.05, side_rad + math.pi, 0.3, -0.1)  # Upper arm
        yield part(0.03, side_rad + math.pi - 0.3, 0.8, -0.1)  # Forearm


def _vehicle(
    velocity_mps: complex, length_m: float, wavelength_m: float, random: np.random.Generator
) -> Iterator[Cluster]:
    """Three reflectors at each end and one in the middle of each side, and four turning wheels."""
    heading = velocity_mps / abs(velocity_mps) if velocity_mps else 1
    half_width = 0.2j

    def placed(place: complex, parts: tuple[Part, ...], power: float) -> Cluster:
        towards_m = place * length_m * heading
        return Cluster(_scaled(parts, power, wavelength_m, random), -towards_m.real, towards_m.imag)

    outline = [end + side * half_width for end in (-0.5, 0, 0.5) for side in (-1, 0, 1)]
    outline.remove(0)
    powers = random.uniform(0.3, 1, len(outline))
    for place, power in zip(outline, 0.9 * powers / powers.sum(), strict=True):
        bounce = Swing(0.003 * min(abs(velocity_mps), 1), random.uniform(1, 2), _turn(random))
        yield placed(place, (Part(cmath.rect(1, _turn(random)), (bounce,)),), power)
    turns_hz = abs(velocity_mps) / (math.tau * _WHEEL_RADIUS_M)
    for place in (axle + side * half_width for axle in (-0.3, 0.3) for side in (-1, 1)):
        rim = tuple(
            Part(
                cmath.rect(1, _turn(random)),
                (Swing(share * _WHEEL_RADIUS_M * heading.real, turns_hz, _turn(random)),),
            )
            for share in (0.3, 0.55, 0.8, 1)
        )
        yield placed(place, rim, 0.1 / 4)


def _rotor(
    target: TargetConfig, radius_m: float, wavelength_m: float, random: np.random.Generator
) -> list[Cluster]:
    """A hub with half of the power, and straight blades seen edge-on, which flash at broadside."""
    points = min(_MOST_POINTS_A_BLADE, math.ceil(4 * radius_m / wavelength_m))
    first_rad = _turn(random)
    blades = tuple(
        Part(1, (Swing(radius_m * (point + 0.5) / points, target.rotation_hz, blade_rad),))
        for blade_rad in first_rad + math.tau * np.arange(target.blades) / target.blades
        for point in range(points)
    )
    times_s = np.arange(4096) / 4096 / target.rotation_hz
    echo = _echo(blades, times_s, wavelength_m)
    gain = math.sqrt(0.5 / np.mean(abs(echo) ** 2))
    # In quadrature with what is steady in the blades' echo, so that the powers add.
    hub = Part(cmath.rect(math.sqrt(0.5), cmath.phase(echo.mean()) + math.pi / 2))
    return [Cluster((hub, *(replace(part, gain=gain) for part in blades)))]


def _turn(random: np.random.Generator) -> float:
    return random.uniform(0, math.tau)


def _echo(
    parts: tuple[Part, ...], times_s: NDArray[np.float64], wavelength_m: float
) -> NDArray[np.complex128]:
    echo = np.zeros(len(times_s), complex)
    for part in parts:
        towards_m = sum(
            amplitude_m * np.sin(math.tau * frequency_hz * times_s + phase_rad)
            for amplitude_m, frequency_hz, phase_rad in part.swings
        )
        echo += part.gain * np.exp(2j * math.tau * towards_m / wavelength_m)
    return echo


def _scaled(
    parts: tuple[Part, ...], power: float, wavelength_m: float, random: np.random.Generator
) -> tuple[Part, ...]:
    """With this mean power in the long run. Parts that move alike do not add as powers."""
    echo = _echo(parts, random.uniform(0, 1000, 4096), wavelength_m)
    scale = math.sqrt(power / np.mean(abs(echo) ** 2))
    return tuple(replace(part, gain=part.gain * scale) for part in parts)
