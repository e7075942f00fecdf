"""Scenes that are not a few exact points, for the radar's cost and its repeatability."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...config import Config
from ...simulation.channel import propagate
from .radar import random_target
from .workloads import target

Samples = NDArray[np.complex64]
Random = np.random.Generator


class Scene(NamedTuple):
    changes: Callable[[Config, Random], dict[str, Any]]
    spoil: Callable[[Samples, Random], NDArray[Any]] = lambda rx, _: rx

    def received(self, config: Config, tx: Samples, random: Random) -> Samples:
        rx = propagate(config.changed(self.changes(config, random)), tx)[0]
        return self.spoil(rx, random).astype(np.complex64)


def _as_configured(_config: Config, _random: Random) -> dict[str, Any]:
    return {}


def _bodies(kind: str, *snrs_db: float) -> Callable[[Config, Random], dict[str, Any]]:
    def changes(_: Config, random: Random) -> dict[str, Any]:
        speed_mps = {"person": 1.3, "vehicle": 7, "rotor": 0}[kind]
        return {
            "scene.targets": [
                target(
                    random.uniform(5, 70),
                    speed_mps * random.choice([-1, 1]) * random.uniform(0.8, 1.2),
                    random.uniform(-45, 45),
                    snr_db,
                )
                | {"kind": kind}
                for snr_db in snrs_db
            ]
        }

    return changes


def _points(
    count: int, least_db: float, most_db: float
) -> Callable[[Config, Random], dict[str, Any]]:
    return lambda config, random: {
        "scene.targets": [
            random_target(config, random, random.uniform(least_db, most_db)) for _ in range(count)
        ]
    }


def _uncalibrated(rx: Samples, random: Random) -> NDArray[Any]:
    size = len(rx), 1
    return rx * random.uniform(0.7, 1.4, size) * np.exp(2j * np.pi * random.uniform(size=size))


def _gain_steps(rx: Samples, random: Random) -> NDArray[Any]:
    steps_db = np.zeros(rx.shape[1], np.float32)
    steps_db[random.integers(len(steps_db), size=8)] = random.choice([-1, -0.5, 0.5, 1], 8)
    return rx * 10 ** (np.cumsum(steps_db) / 20)


def _clipped(rx: Samples, _: Random) -> NDArray[Any]:
    limit = np.sqrt(np.mean(abs(rx) ** 2))  # One part in six
    return np.clip(rx.real, -limit, limit) + 1j * np.clip(rx.imag, -limit, limit)


def _noise(rx: Samples, random: Random) -> NDArray[Any]:
    return random.standard_normal((len(rx), 2 * rx.shape[1]), np.float32).view(np.complex64)


EMPTY = Scene(lambda _config, _random: {"scene.targets": []})
CONFIGURED = Scene(_as_configured)
DEMANDING = {
    "three people": Scene(_bodies("person", 15, -5, -25)),
    "a fan": Scene(_bodies("rotor", 10)),
    "a car": Scene(_bodies("vehicle", 15)),
    "forty movers": Scene(_points(40, -25, 10)),
    "an uncalibrated array": Scene(_points(3, 10, 25), _uncalibrated),
    "gain steps": Scene(_as_configured, _gain_steps),
    "clipping": Scene(_as_configured, _clipped),
    "noise alone": Scene(EMPTY.changes, _noise),
}
