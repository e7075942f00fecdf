"""Many targets followed from report to report."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..support.arrays import as_list
from ..support.errors import InputError
from . import kalman
from .geometry import Geometry, geometry_of
from .hiding import DOMINANT_DB, Hiding, Mask
from .kalman import MEASURED, RANGE, SINE, VELOCITY, Real
from .measurements import (
    Measurements,
    check_lobes,
    entries,
    measure,
    on_lobe,
    parts,
    read_objects,
    whole_number,
)

Indices = NDArray[np.intp]

TENTATIVE_MISSES = 2
_OUTSIDE_GATE = 1e9
_NEAREST_RANGE_M = 1.0
_LEVEL_STD_DB = 4.0  # A walker's SNR changes by about this much from dwell to dwell.
_STEADY_SHARE = 0.1  # Of the typical acceleration, for a target that keeps its course
_MEAN_DWELLS = 8  # A track's means are over about so many, which for a walker is a step.


@dataclass
class _Track:
    """What is known of a target beside its filter."""

    has_angle: bool
    last: Mapping[str, Any]
    """Its last object or detection, and that one's variances."""
    variances: Real
    level_db: float
    """Its mean SNR, or NaN."""
    mean_velocity_mps: float
    lobe_offsets: Real
    """Shifts of the sine that fit all its detections as well; empty once the lobe is known."""
    seen_s: float
    id: int | None = None
    """Given at confirmation, and never used again."""
    is_body: bool = False
    """It has shown parts at several velocities."""
    hits: int = 1
    misses: int = 0
    misses_in_view: int = 0
    excused: int = 0
    """How many of `misses` it was hidden for."""
    corrected: tuple[float, Real] | None = None
    """The time and the covariance of its last correction."""


class Tracker:
    """Turns radar reports into tracks with stable ids.

    Each target has a Kalman filter fed with its objects' depth, radial velocity and angle,
    weighted by their own deviations. Objects inside the gates are assigned for the greatest
    joint likelihood, to confirmed tracks first. Time comes from each report's `frame`, so a
    replay gives the same tracks at any speed, and dwells may be missing. A track that is hidden,
    in or behind another object, coasts. A report with no `objects` is followed by its detections.
    """

    def __init__(self, config: Config) -> None:
        from scipy.optimize import linear_sum_assignment

        self._solve = linear_sum_assignment
        self._settings = config.tracker
        self._cell = resolution_cell(config)
        self._geometry = geometry_of(config)
        self._hiding = Hiding(config, self._cell)
        self._model = motion_model(config)
        steady_mps2 = _STEADY_SHARE * self._model.acceleration_mps2
        self._steady = replace(self._model, acceleration_mps2=steady_mps2)
        self._frame_s = config.waveform.frame_duration_s
        dwell_s = config.radar.frames_per_dwell * self._frame_s
        self._coast_s = max(self._settings.coast_s, self._settings.delete_misses * dwell_s)
        self._beam_hides_targets = config.waveform.mode == "auto" and config.array.tx > 1
        self._next_id = 1
        self.reset()

    def reset(self) -> None:
        """Forget all tracks, for a transmission that starts again. Ids are still not reused."""
        self._frame: int | None = None
        self._tracks: list[_Track] = []
        self._states: Real = np.zeros((0, 4))
        self._covariances: Real = np.zeros((0, 4, 4))

    def update(self, report: Mapping[str, Any]) -> dict[str, Any]:
        """A copy of `report` with `tracks`: the confirmed targets, in order of id.

        Each has `id`, `range_m`, `velocity_mps`, `angle_deg`, the deviations of those three,
        `angle_aliases_deg` while its lobe is unknown, the `snr_db` of its last object, and
        `misses`, the reports since then. An object with aliases, and its parts, get its track's
        lobe as `angle_deg`. A malformed report, or one that is not later than the last, raises
        InputError and changes nothing.
        """
        if not isinstance(report, Mapping):
            raise InputError(f"a report must be a dictionary, not {type(report).__name__}")
        frame = whole_number(report.get("frame"), "a report's frame")
        detections, objects = entries(report, "detections"), read_objects(report)
        targets = detections if objects is None else objects
        found = measure(targets, self._geometry, self._cell, self._settings.deviation_floor_cells)
        if objects is not None:
            check_lobes(detections)
        if self._frame is not None:
            if frame <= self._frame:
                raise InputError(
                    f"the report of frame {frame} came after that of frame {self._frame}; "
                    "the tracker needs them in order"
                )
            self._states, self._covariances = self._model.predict(
                self._states, self._covariances, (frame - self._frame) * self._frame_s
            )
        self._frame = frame
        now_s = frame * self._frame_s
        self._keep([now_s - track.seen_s <= self._coast_s for track in self._tracks])

        in_view = not (self._beam_hides_targets and report.get("beamformed"))
        for track in self._tracks:
            track.misses += 1
            track.misses_in_view = track.misses_in_view + 1 if in_view else 0
        weigh_levels = objects is not None and not report.get("beamformed")
        rows, columns = self._associate(found, weigh_levels, now_s)
        taken = set(as_list(columns))
        if objects is not None:
            rows, columns = self._excuse_hidden(found, rows, columns, now_s)
        sines = self._correct(found, targets, rows, columns, now_s)
        self._keep([self._alive(track) for track in self._tracks])
        self._start(found, targets, [i for i in range(len(targets)) if i not in taken], now_s)
        for track in self._tracks:
            if track.id is None and track.hits >= self._settings.confirm_hits:
                track.id = self._next_id
                self._next_id += 1
        return {**report, **_on_lobes(detections, objects, sines), "tracks": self._confirmed()}

    def _associate(
        self, found: Measurements, weigh_levels: bool, now_s: float
    ) -> tuple[Indices, Indices]:
        """Which tracks take which objects.

        A track that has been hidden has as likely kept its course as changed it. While it is still
        hidden, it takes nothing off that course: stray limbs would drag it away.
        """
        if not self._tracks or not len(found.values):
            return np.zeros(0, np.intp), np.zeros(0, np.intp)
        innovations, _ = self._innovations(found)
        squares, log_sizes = kalman.distances(innovations, self._covariances, found.variances)
        gate = self._settings.gate_deviations**2
        costs = squares + log_sizes
        for row, track in enumerate(self._tracks):
            if track.excused and track.corrected:
                since_s, covariance = now_s - track.corrected[0], track.corrected[1][None]
                _, steady = self._steady.predict(self._states[[row]], covariance, since_s)
                fit, size = kalman.distances(innovations[[row]], steady, found.variances)
                costs[row] = np.minimum(costs[row], fit[0] + size[0])
                if track.excused == track.misses - 1:
                    squares[row] = fit[0]
        if weigh_levels:
            # Echoes fade, so a level can settle a doubt but never shuts a gate.
            surprise = ((found.snrs_db - self._levels_db()[:, None]) / _LEVEL_STD_DB) ** 2
            costs += np.minimum(np.nan_to_num(surprise), gate)
        return self._assign(np.where(squares <= gate, costs, _OUTSIDE_GATE))

    def _levels_db(self) -> Real:
        return np.array([track.level_db for track in self._tracks])

    def _excuse_hidden(
        self, found: Measurements, rows: Indices, columns: Indices, now_s: float
    ) -> tuple[Indices, Indices]:
        """Excuses the misses of hidden tracks, and returns the pairs that can be trusted.

        A track may hide for as many reports as it has been seen in. An object that holds two
        targets lies between them, so it corrects its track only if that one dominates.
        """
        missed: Mask = np.array(
            [t.id is not None and t.excused < t.hits for t in self._tracks], bool
        )
        missed[rows] = False
        if not missed.any():
            return rows, columns
        levels_db, variances = self._levels_db(), np.array([t.variances for t in self._tracks])
        merged = self._hiding.merged(self._states, variances, found) & missed[:, None]
        outshone = self._hiding.outshone(self._states, levels_db, found)
        hidden = missed & ((merged | outshone).any(axis=1) | self._hiding.static(self._states))
        rivals = merged[:, columns] & (levels_db[:, None] + DOMINANT_DB > levels_db[rows])
        shared = rivals.any(axis=0)
        hidden[rows[shared]] = True
        for row in as_list(rows[shared]):
            self._tracks[row].seen_s = now_s
        for row in as_list(np.flatnonzero(hidden)):
            track = self._tracks[row]
            if not track.excused and track.is_body:  # Its last velocity was one step's.
                self._states[row, VELOCITY] = track.mean_velocity_mps
            track.excused += 1
        return rows[~shared], columns[~shared]

    def _correct(
        self,
        found: Measurements,
        targets: list[Mapping[str, Any]],
        rows: Indices,
        columns: Indices,
        now_s: float,
    ) -> dict[int, float]:
        """Corrects each of these tracks with its object. Returns their sines, by that object."""
        if not rows.size:
            return {}
        innovations, lobe_shifts = self._innovations(found)
        self._states[rows, SINE] += lobe_shifts[rows, columns]
        self._states[rows], self._covariances[rows] = kalman.correct(
            self._states[rows],
            self._covariances[rows],
            innovations[rows, columns],
            found.variances[columns],
        )
        unambiguous = np.isfinite(found.lobes).sum(axis=1) == 1
        for row, column in zip(as_list(rows), as_list(columns), strict=True):
            track = self._tracks[row]
            track.hits += 1
            track.misses = track.misses_in_view = track.excused = 0
            track.seen_s, track.corrected = now_s, (now_s, self._covariances[row].copy())
            track.last, track.variances = dict(targets[column]), found.variances[column]
            share = 1 / min(track.hits, _MEAN_DWELLS)
            track.level_db += share * (found.snrs_db[column] - track.level_db)
            track.mean_velocity_mps += share * (
                self._states[row, VELOCITY] - track.mean_velocity_mps
            )
            track.is_body |= bool(found.velocity_spreads_mps[column] > 0)
            track.has_angle |= found.has_angle[column]
            if unambiguous[column] and found.has_angle[column]:
                track.lobe_offsets = track.lobe_offsets[:0]
        return dict(zip(as_list(columns), self._states[rows, SINE].tolist(), strict=True))

    def _innovations(self, found: Measurements) -> tuple[Real, Real]:
        """Detection minus track for every pair, on the lobes that bring the two closest.

        A track whose own lobe is unknown may move to meet an unambiguous detection; the second
        result is that move.
        """
        innovations = found.values - self._states[:, None, :MEASURED]
        if found.lobes.shape[1] > 1:
            innovations[:, :, SINE] = _smallest(found.lobes - self._states[:, SINE, None, None])
        innovations[:, np.logical_not(found.has_angle), SINE] = 0
        shifts = np.zeros(innovations.shape[:2])
        for row, track in enumerate(self._tracks):
            if track.lobe_offsets.size:
                unambiguous = np.isfinite(found.lobes).sum(axis=1) == 1
                direct = innovations[row, unambiguous, SINE]
                nearest = _smallest(direct[:, None] - np.append(0, track.lobe_offsets))
                shifts[row, unambiguous] = direct - nearest
                innovations[row, unambiguous, SINE] = nearest
        return innovations, shifts

    def _assign(self, costs: Real) -> tuple[Indices, Indices]:
        """The cheapest pairing inside the gates. Tentative tracks take only what is left."""
        confirmed = np.array([track.id is not None for track in self._tracks])
        free = np.ones(costs.shape[1], dtype=bool)
        rows, columns = [], []
        for group in (np.flatnonzero(confirmed), np.flatnonzero(~confirmed)):
            offered = np.flatnonzero(free)
            block = costs[group][:, offered]
            row, column = self._solve(block)
            inside = block[row, column] < _OUTSIDE_GATE
            rows.append(group[row[inside]])
            columns.append(offered[column[inside]])
            free[columns[-1]] = False
        return np.concatenate(rows), np.concatenate(columns)

    def _alive(self, track: _Track) -> bool:
        if track.id is None:
            return track.misses < TENTATIVE_MISSES
        # A target may only be in the beam's shadow, so a search has to miss it as well.
        searches = min(self._settings.confirm_hits, self._settings.delete_misses)
        missed = track.misses - track.excused
        return missed < self._settings.delete_misses or track.misses_in_view < searches

    def _keep(self, kept: list[bool]) -> None:
        if not all(kept):
            self._tracks = [track for track, keep in zip(self._tracks, kept, strict=True) if keep]
            self._states, self._covariances = self._states[kept], self._covariances[kept]

    def _start(
        self, found: Measurements, targets: list[Mapping[str, Any]], new: list[int], now_s: float
    ) -> None:
        if not new:
            return
        states, covariances = self._model.start(found.values[new], found.variances[new])
        self._states = np.concatenate([self._states, states])
        self._covariances = np.concatenate([self._covariances, covariances])
        for index in new:
            offsets = found.lobes[index, 1:] - found.lobes[index, 0]
            offsets = offsets[np.isfinite(offsets)]
            self._tracks.append(
                _Track(
                    found.has_angle[index],
                    dict(targets[index]),
                    found.variances[index],
                    found.snrs_db[index],
                    found.values[index, VELOCITY],
                    offsets,
                    now_s,
                )
            )

    def _confirmed(self) -> list[dict[str, Any]]:
        deviations = as_list(np.sqrt(self._covariances.diagonal(axis1=1, axis2=2)))
        described = [
            _describe(self._geometry, track, state, deviation)
            for track, state, deviation in zip(
                self._tracks, as_list(self._states), deviations, strict=True
            )
            if track.id is not None
        ]
        return sorted(described, key=lambda track: track["id"])


def resolution_cell(config: Config) -> Real:
    """The resolution of one dwell in range, velocity and the angle's sine."""
    waveform = config.waveform
    dwell_s = config.radar.frames_per_dwell * waveform.frame_duration_s
    aperture = np.ptp(config.tx_positions_wavelengths) + np.ptp(config.rx_positions_wavelengths)
    return np.array(
        [waveform.range_resolution_m, waveform.wavelength_m / (2 * dwell_s), 1 / (aperture + 0.5)]
    )


def motion_model(config: Config) -> kalman.MotionModel:
    return kalman.MotionModel(
        config.tracker.acceleration_mps2, config.tracker.crossing_speed_mps, _NEAREST_RANGE_M
    )


def _on_lobes(
    detections: list[Mapping[str, Any]],
    objects: list[Mapping[str, Any]] | None,
    sines: dict[int, float],
) -> dict[str, Any]:
    """A report's lists, with each tracked entry on its track's lobe."""

    def moved(listed: list[Mapping[str, Any]], sines: dict[int, float]) -> list[Mapping[str, Any]]:
        return [on_lobe(one, sines[k]) if k in sines else one for k, one in enumerate(listed)]

    if objects is None:
        return {"detections": moved(detections, sines)}
    of_parts = {part: sine for index, sine in sines.items() for part in parts(objects[index])}
    return {"detections": moved(detections, of_parts), "objects": moved(objects, sines)}


def _smallest(values: Real) -> Real:
    """The entry of least magnitude along the last axis, with its sign."""
    choice = np.abs(values).argmin(axis=-1)[..., None]
    return np.take_along_axis(values, choice, axis=-1)[..., 0]


def _angle_deg(sine: float) -> float:
    return math.degrees(math.asin(min(max(sine, -1.0), 1.0)))


def _describe(
    geometry: Geometry, track: _Track, state: list[float], deviation: list[float]
) -> dict[str, Any]:
    sine = state[SINE]
    angle_std_deg = (_angle_deg(sine + deviation[SINE]) - _angle_deg(sine - deviation[SINE])) / 2
    is_placed = track.has_angle and track.last.get("range_m") is not None
    angle = (_angle_deg(sine), angle_std_deg) if is_placed else None
    return {
        "id": track.id,
        **geometry.place((state[RANGE], deviation[RANGE]), angle),
        "velocity_mps": state[VELOCITY],
        "angle_deg": _angle_deg(sine) if track.has_angle else None,
        "velocity_std_mps": deviation[VELOCITY],
        "angle_std_deg": angle_std_deg if track.has_angle else None,
        "angle_aliases_deg": [_angle_deg(sine + offset) for offset in as_list(track.lobe_offsets)],
        "snr_db": None if track.last.get("snr_db") is None else float(track.last["snr_db"]),
        "misses": track.misses,
    }
