"""Auto mode: when to search, when to steer, and where."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config import Config
from ..config import scene_layout as scene
from ..config.scene import PathConfig
from ..design import beams, design_signal, link_paths
from ..design.beams import Complex
from ..design.rates import link_rate
from ..support.errors import InputError
from .measurements import finite_number, whole_number

Windows = dict[str, Any]

_CONTROLS = (
    "tradeoff",
    "min_rate_bits_per_symbol",
    "link_angle_deg",
    "link_track_id",
    "link_snr_db",
    "search_dwells",
    "track_dwells",
)
_REPLACES = {
    "tradeoff": "min_rate_bits_per_symbol",
    "link_angle_deg": "link_track_id",
    "link_track_id": "link_angle_deg",
}
_LONGEST_WAIT_DWELLS = 64  # For a report that shows the beam, before its time counts anyway
# Smaller moves are not sent. A move of about this size inside a dwell leaves it rank one.
_SAME_BEAM_OVERLAP = 0.9998


@dataclass(frozen=True)
class _Sighting:
    angle_deg: float
    snr_db: float
    misses: int


class BeamController:
    """Chooses the transmit windows from tracked reports, as `waveform.mode` asks.

    In auto mode it searches until tracks are confirmed, then steers Algorithm 2's beam at them
    and follows them. It searches again after `design.track_dwells`, and as soon as a track is
    lost. It counts dwells by what the reports say was sent, so any delay in the loop is allowed.
    In track mode it only redesigns the scene's signal on `configure`; in search mode it is idle.

    `update` and `configure` return a message for the modulator's `windows` port, or None when the
    windows in force stay. On bad input they raise InputError and change nothing.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._link_snr_needed = _link_snr_needed(config)
        self._beamformer: Complex | None = None
        self._targets: dict[int, _Sighting] = {}
        self._searches = 0
        self._awaited = 0
        self._beam_since_frame: int | None = None

    def update(self, report: Mapping[str, Any]) -> Windows | None:
        """Takes a report with `tracks`, as `Tracker.update` returns it."""
        if self._config.waveform.mode != "auto" or self._config.array.tx == 1:
            return None
        frame, tracks = _read(report)
        beamformed = bool(report.get("beamformed"))
        # A dwell in which the beam moved is not rank one either, so the flag alone is no proof.
        lost = self._follow(tracks, searched=self._beamformer is None and not beamformed)
        if self._beamformer is None:
            self._searches = 0 if beamformed else self._searches + 1
            return self._steer() if self._searched_enough() else None
        self._awaited += 1
        if self._beam_since_frame is None and (beamformed or self._awaited > _LONGEST_WAIT_DWELLS):
            self._beam_since_frame = frame
        return self._search() if lost or self._search_is_due(frame) else self._steer()

    def reset(self) -> Windows | None:
        """Forgets the targets and searches, for a transmission that starts again."""
        self._targets, was_steering = {}, self._beamformer is not None
        windows = self._search()
        return windows if was_steering else None

    def configure(self, changes: Mapping[str, Any]) -> Windows | None:
        """Changes keys of [design] while running, such as {"tradeoff": 0.8}.

        None restores a default. A trade-off replaces a minimum rate, and a link angle and a link
        track replace each other.
        """
        if not isinstance(changes, Mapping) or not changes:
            raise InputError(
                f"a control message must be a dictionary with any of {', '.join(_CONTROLS)}"
            )
        for name in changes:
            if name not in _CONTROLS:
                raise InputError(f"{name!r} is no control; they are {', '.join(_CONTROLS)}")
        replaced = {
            other: None for name, other in _REPLACES.items() if changes.get(name) is not None
        }
        config = self._config.changed(
            {f"design.{name}": value for name, value in {**replaced, **changes}.items()}
        )
        if config.waveform.mode == "track":
            design = design_signal(config)
            self._config = config
            return _track_message(design.beamformer) | {
                "amplitudes": design.amplitudes.ravel(order="F").astype(np.float32)
            }
        self._link_snr_needed = _link_snr_needed(config)
        self._config = config
        return None if self._beamformer is None else self._steer()

    def _follow(self, tracks: dict[int, _Sighting], searched: bool) -> bool:
        """Brings the targets up to date, and says whether one was lost."""
        limit = self._config.tracker.delete_misses
        lost = any(
            identity not in tracks
            or (tracks[identity].misses >= limit and self._is_lit(tracks[identity]))
            for identity in self._targets
        )
        if not searched:
            # The beam's own gain is in these SNRs, and a new track's lobe is still unknown.
            self._targets = {
                identity: _Sighting(track.angle_deg, self._targets[identity].snr_db, track.misses)
                for identity, track in tracks.items()
                if identity in self._targets
            }
        else:
            known = self._targets
            self._targets = {
                identity: track
                if track.misses == 0
                else _Sighting(track.angle_deg, known[identity].snr_db, track.misses)
                for identity, track in tracks.items()
                if track.misses == 0 or (identity in known and track.misses < limit)
            }
        return lost

    def _is_lit(self, track: _Sighting) -> bool:
        """Whether the beam gives a target at least what a search would, so a miss is its own."""
        if self._beamformer is None:
            return True
        positions = self._config.tx_positions_wavelengths
        return bool(beams.beampattern(self._beamformer, positions, track.angle_deg)[0] >= 1)

    def _searched_enough(self) -> bool:
        wanted = self._config.design.search_dwells or self._config.tracker.confirm_hits + 1
        return self._searches >= wanted

    def _search_is_due(self, frame: int) -> bool:
        if self._beam_since_frame is None:
            return False
        dwells = abs(frame - self._beam_since_frame) // self._config.radar.frames_per_dwell + 1
        return dwells >= self._config.design.track_dwells

    def _search(self) -> Windows:
        self._beamformer = self._beam_since_frame = None
        self._searches = self._awaited = 0
        return {"mode": "search"}

    def _steer(self) -> Windows | None:
        wanted, current = self._wanted_beamformer(), self._beamformer
        if wanted is None:
            return None if current is None else self._search()
        if current is not None and abs(np.vdot(current, wanted)) ** 2 >= _SAME_BEAM_OVERLAP:
            return None
        self._beamformer = wanted
        return _track_message(wanted)

    def _wanted_beamformer(self) -> Complex | None:
        """None while there is no target, or the link's track is not among them."""
        config, design = self._config, self._config.design
        if not self._targets:
            return None
        snrs_db = [target.snr_db for target in self._targets.values()]
        angles_deg = [target.angle_deg for target in self._targets.values()]
        radar = beams.snr_matrix(config.tx_positions_wavelengths, angles_deg, snrs_db)
        link_angle_deg = design.link_angle_deg
        if design.link_track_id is not None:
            if design.link_track_id not in self._targets:
                return None
            link_angle_deg = self._targets[design.link_track_id].angle_deg
        paths: Sequence[PathConfig] = (
            scene.link_paths(config)
            if link_angle_deg is None
            else [link_paths.direct_path(config, link_angle_deg, snrs_db)]
        )
        if not paths:
            return beams.tradeoff_beamformer(radar, radar, 1)
        if self._link_snr_needed is not None:
            link = link_paths.received_power_matrix(config, paths)
            return beams.constrained_beamformer(radar, link, self._link_snr_needed)
        return beams.tradeoff_beamformer(
            radar, link_paths.link_matrix(config, paths), design.tradeoff
        )


def _link_snr_needed(config: Config) -> float | None:
    """The minimum rate as a linear SNR, found once so that no dwell has to work out a rate."""
    design = config.design
    if design.min_rate_bits_per_symbol is None or config.waveform.mode != "auto":
        return None
    paths = scene.link_paths(config)
    if design.link_angle_deg is not None or design.link_track_id is not None:
        paths = [link_paths.direct_path(config, 0.0, [])]
    elif not paths:
        raise InputError(
            "design.min_rate_bits_per_symbol needs a link: add [[scene.paths]], or set "
            "design.link_angle_deg or design.link_track_id"
        )
    link = link_paths.received_power_matrix(config, paths)
    best = beams.tradeoff_beamformer(link, link, 0)
    most = max(beams.beam_snr(best, link), 1e-30)

    def rate_at(snr: float) -> float:
        channel = link_paths.beamformed_channel(config, paths, best * np.sqrt(snr / most))
        return link_rate(channel, np.ones(channel.shape))

    return link_paths.link_snr_for_rate(rate_at, 0, most, design.min_rate_bits_per_symbol)


def _track_message(beamformer: Complex) -> Windows:
    return {"mode": "track", "beamformer": beamformer.astype(np.complex64)}


def _read(report: object) -> tuple[int, dict[int, _Sighting]]:
    """A report's frame, and those of its tracks that have an angle, by id."""
    if not isinstance(report, Mapping) or not isinstance(report.get("tracks"), list | tuple):
        raise InputError("the beam controller needs reports with a list of tracks, from a tracker")
    tracks = {}
    for track in report["tracks"]:
        if not isinstance(track, Mapping):
            raise InputError(f"a track must be a dictionary, not {type(track).__name__}")
        if track.get("angle_deg") is not None:
            snr_db = finite_number(track.get("snr_db") or 0.0, "a track's snr_db")
            tracks[whole_number(track.get("id"), "a track's id")] = _Sighting(
                finite_number(track["angle_deg"], "a track's angle_deg"),
                min(max(snr_db, -200), 200),
                whole_number(track.get("misses", 0), "a track's misses"),
            )
    return whole_number(report.get("frame"), "a report's frame"), tracks
