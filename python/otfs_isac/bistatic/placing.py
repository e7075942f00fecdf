"""From an echo's delay and two angles to a position, or to the reason why there is none.

The delay gives an ellipse about the two nodes, and the arrival angle a point on it. The departure
angle is then one measurement more than is needed. It chooses among the receive array's lobes, and
tests the baseline.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..config import SPEED_OF_LIGHT_MPS, Config
from ..tracking.geometry import BistaticGeometry
from .echoes import Bearing

Entry = dict[str, Any]

# What reflectors 15 dB under the direct path, and within a cell of it, do to it.
_DIRECT_SINE_STD, _DIRECT_DELAY_STD_CELLS = 0.025, 0.02
_CONTRADICTION_SIGMAS = 4.0
_LOBE_ODDS_SIGMAS = 3.0


class Echo(NamedTuple):
    found: Entry  # The search's detection
    arrival: Bearing | None
    departure: Bearing | None


class Placer:
    def __init__(self, config: Config) -> None:
        node = config.bistatic
        self._geometry = BistaticGeometry(node.baseline_m or 0, node.transmitter_angle_deg)
        self._given_departure_deg = node.receiver_angle_deg
        self._depth_floor_m = _DIRECT_DELAY_STD_CELLS * config.waveform.range_resolution_m

    def place(
        self, echoes: list[Echo], direct_departure: Bearing | None, has_direct_path: bool
    ) -> tuple[list[Entry], list[str]]:
        """The detections, and warnings."""
        if not has_direct_path:
            return [self._entry(echo, _lobes(echo), placed=False) for echo in echoes], []
        facings = self._facings(direct_departure)
        fitting = [self._fitting_lobes(echo, facings) for echo in echoes]
        wrong = [
            echo for echo, lobes in zip(echoes, fitting, strict=True) if _lobes(echo) and not lobes
        ]
        # Weak echoes have angles too vague to contradict anything, so the strong ones decide.
        trusted = 2 * sum(map(_power, wrong)) <= sum(map(_power, echoes))
        warnings = [] if trusted else [self._contradiction(wrong[0], facings)]
        if any(len(lobes) > 1 for lobes in fitting):
            warnings.append(
                "some echoes have no position, because their angle is ambiguous. Space the receive "
                "antennas half a wavelength apart, or give bistatic.receiver_angle_deg."
            )
        entries = [
            self._entry(echo, lobes or _lobes(echo), trusted and len(lobes) == 1)
            for echo, lobes in zip(echoes, fitting, strict=True)
        ]
        return entries, warnings

    def _facings(self, direct: Bearing | None) -> list[tuple[float, int]]:
        """The direct path's sine at the transmitter, and the sense in which that array counts.

        A line of antennas cannot tell its front from its back, so a measured one has both senses.
        """
        if self._given_departure_deg is not None:
            angle = math.radians(self._given_departure_deg)
            return [(math.sin(angle), 1 if math.cos(angle) >= 0 else -1)]
        return [(sine, sense) for sine in (direct.sines if direct else ()) for sense in (1, -1)]

    def _fitting_lobes(self, echo: Echo, facings: list[tuple[float, int]]) -> list[float]:
        if echo.arrival is None or echo.departure is None or not facings:
            return _lobes(echo)
        misses = sorted(
            (self._miss(self._geometry, echo, sine, facings), sine) for sine in echo.arrival.sines
        )
        limit = min(_CONTRADICTION_SIGMAS, math.hypot(misses[0][0], _LOBE_ODDS_SIGMAS))
        return [sine for miss, sine in misses if miss <= limit]

    def _miss(
        self, geometry: BistaticGeometry, echo: Echo, sine: float, facings: list[tuple[float, int]]
    ) -> float:
        """How many deviations the measured departure is from what the position implies."""
        assert echo.arrival
        assert echo.departure
        depth_m = _depth_m(echo.found)
        depth_std_m = math.hypot(echo.found["range_std_m"], self._depth_floor_m)
        turn = _turn(geometry, depth_m, sine)
        misses = []
        for direct, sense in facings:
            expected = math.sin(_asin(direct) + sense * turn)
            moved = (
                _asin(direct) + sense * _turn(geometry, depth_m + depth_std_m, sine),
                _asin(direct) + sense * _turn(geometry, depth_m, _inward(sine, echo.arrival.std)),
                _asin(_inward(direct, _DIRECT_SINE_STD)) + sense * turn,
            )
            std = math.hypot(
                echo.departure.std, _DIRECT_SINE_STD, *(math.sin(at) - expected for at in moved)
            )
            misses += [abs(measured - expected) / std for measured in echo.departure.sines]
        return min(misses)

    def _contradiction(self, echo: Echo, facings: list[tuple[float, int]]) -> str:
        given_m = self._geometry.baseline_m
        fitting_m = [
            length_m
            for length_m in given_m * np.geomspace(1 / 20, 20, 61)
            for sine in _lobes(echo)
            if self._miss(replace(self._geometry, baseline_m=length_m), echo, sine, facings) < 2
        ]
        hint = f"; they suit {fitting_m[0]:.0f} to {fitting_m[-1]:.0f} m" if fitting_m else ""
        return (
            f"no positions: the echoes' delays and angles contradict bistatic.baseline_m = "
            f"{given_m:g}{hint}. Or the arrays need bistatic.calibrate_on_direct_path."
        )

    def _entry(self, echo: Echo, lobes: list[float], placed: bool) -> Entry:
        angles_deg = [math.degrees(_asin(sine)) for sine in lobes]
        entry: Entry = echo.found | {
            "angle_deg": angles_deg[0] if lobes else None,
            "angle_std_deg": _std_deg(lobes[0], echo.arrival.std) if echo.arrival else None,
            "angle_aliases_deg": angles_deg[1:],
            "departure_deg": None,
            "departure_std_deg": None,
        }
        if departure := echo.departure:
            entry["departure_deg"] = math.degrees(_asin(departure.sines[0]))
            entry["departure_std_deg"] = _std_deg(departure.sines[0], departure.std)
        depth = _depth_m(entry), echo.found["range_std_m"]
        angle = (entry["angle_deg"], entry["angle_std_deg"]) if placed else None
        return entry | dict(self._geometry.place(depth, angle))


def _turn(geometry: BistaticGeometry, depth_m: float, sine: float) -> float:
    """The angle at the transmitter from this node to the echo's position."""
    angle_deg = math.degrees(_asin(sine))
    range_m = geometry.place((depth_m, 0), (angle_deg, 0))["range_m"] or 0
    aside = math.radians(angle_deg - geometry.transmitter_angle_deg)
    return -math.atan2(range_m * math.sin(aside), geometry.baseline_m - range_m * math.cos(aside))


def _lobes(echo: Echo) -> list[float]:
    return echo.arrival.sines if echo.arrival else []


def _power(echo: Echo) -> float:
    return float(10 ** (echo.found["snr_db"] / 10))


def _depth_m(entry: Entry) -> float:
    return SPEED_OF_LIGHT_MPS * float(entry["delay_s"]) / 2


def _asin(sine: float) -> float:
    return math.asin(max(-1, min(1, sine)))


def _inward(sine: float, step: float) -> float:
    return sine - math.copysign(step, sine)


def _std_deg(sine: float, std: float) -> float:
    return math.degrees(abs(_asin(sine) - _asin(_inward(sine, std))))
