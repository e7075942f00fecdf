"""Cuts through the paper's two maps along range and velocity, and its angle spectrum."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...config import Config
from ...design.beams import Real
from ...support.arrays import as_list
from ..scenes.paper import (
    STYLES,
    Frame,
    drawn_scene,
    found_targets,
    matching,
    radar_for,
    true_targets,
)
from .results import Claim, Plan, Result, Row, panels

_DISPLACEMENT_M = 30.0
_POWER_LABEL = "Power below the peak (dB)"


def range_profiles(plan: Plan) -> Result:
    aliased = drawn_scene("isi", plan.seed)
    fourth, fifth = aliased.scene.targets[3:]
    displaced = aliased.changed(
        {
            "scene.targets.3.range_m": fourth.range_m + _DISPLACEMENT_M,
            "scene.targets.4.range_m": fifth.range_m - _DISPLACEMENT_M,
        }
    )
    figure, axes = panels("ISI regime: range profile at 20 m/s", 2, sharey=True)
    rows: list[Row] = []
    floors_db: dict[str, float] = {}
    found = {}
    scenes = {"as given": aliased, "targets 4 and 5 moved 30 m": displaced}
    for axis, (name, config) in zip(axes, scenes.items(), strict=True):
        frame = Frame.simulated(config)
        for method in ("fft", "paper"):
            radar = radar_for(config, method)
            found[method] = found_targets(config, frame.report(radar))
            power, ranges_m, velocities_mps = radar.last_map()
            profile_db = _below_peak_db(power[np.abs(velocities_mps - 20).argmin()])
            floors_db.setdefault(method, float(np.median(profile_db)))
            axis.plot(ranges_m, profile_db, **STYLES[method])
            rows += _rows({"scene": name, "method": method}, "range_m", ranges_m, profile_db)
        _mark(axis, config, "range_m")
        axis.set_title(name.capitalize(), fontsize=10, pad=16)
        axis.set(xlabel="Range (m)", xlim=(0, 600))
    axes[0].set_ylabel(_POWER_LABEL)
    axes[0].legend(loc="upper right", fontsize=8)
    claims = [
        Claim(
            "Algorithm 1 has lower range sidelobes than the FFT",
            f"A median of {floors_db['paper']:.1f} dB against {floors_db['fft']:.1f} dB",
            floors_db["paper"] < floors_db["fft"],
        ),
        Claim(
            "With targets 4 and 5 moved, Algorithm 1 finds all and the FFT only target 1",
            f"Algorithm 1 finds {_listed(found['paper'])}; the FFT {_listed(found['fft'])}",
            len(found["paper"]) == 5 and found["fft"] == [1],
        ),
    ]
    return Result("range-profiles", figure, rows, claims)


def velocity_profile(plan: Plan) -> Result:
    config = drawn_scene("ici", plan.seed)
    frame = Frame.simulated(config)
    figure, (axis,) = panels("ICI regime: velocity profile at 100 m")
    rows: list[Row] = []
    for method in ("fft", "paper"):
        radar = radar_for(config, method)
        frame.report(radar)
        power, ranges_m, velocities_mps = radar.last_map()
        profile_db = _below_peak_db(power[:, np.abs(ranges_m - 100).argmin()])
        axis.plot(velocities_mps, profile_db, ".-", **STYLES[method])
        rows += _rows({"method": method}, "velocity_mps", velocities_mps, profile_db)
    _mark(axis, config, "velocity_mps")
    axis.set(xlabel="Velocity (m/s)", ylabel=_POWER_LABEL)
    axis.legend(loc="upper left", fontsize=8)
    return Result("velocity-profile", figure, rows)


def angle_profile(plan: Plan) -> Result:
    config = drawn_scene("ici", plan.seed)
    pair, angles_deg = true_targets(config)[1:3], np.linspace(-20, 40, 601)
    arrays = {"8x8: 64 virtual elements": config, "1x8": config.changed({"array.tx": 1})}
    spectra, reports = {}, []
    for name, scene in arrays.items():
        radar = radar_for(scene, "paper")
        reports.append(Frame.simulated(scene).report(radar))
        spectra[name] = radar.angle_spectrum(
            pair[0]["range_m"], pair[0]["velocity_mps"], angles_deg
        )
    figure, (axis,) = panels("ICI regime: angle profile at 100 m and −60 m/s")
    rows: list[Row] = []
    for (name, spectrum), colour in zip(spectra.items(), ("tab:blue", "0.5"), strict=True):
        axis.plot(angles_deg, _below_peak_db(spectrum), color=colour, label=name)
        rows += _rows({"array": name}, "angle_deg", angles_deg, _below_peak_db(spectrum))
    _mark(axis, config, "angle_deg", (2, 3))
    axis.set(xlabel="Angle (°)", ylabel=_POWER_LABEL, ylim=(-40, 2))
    axis.legend(loc="upper right", fontsize=8)

    matches = [match for target in pair if (match := matching(config, reports[0], target))]
    angles = " and ".join(f"{match['angle_deg']:.2f}°" for match in matches) or "neither"
    claim = Claim(
        "The virtual array resolves targets 2 and 3, 5° apart",
        f"Algorithm 1 reports {angles}, for 10° and 5°",
        len(matches) == 2,
    )
    return Result("angle-profile", figure, rows, [claim])


def _below_peak_db(power: Any) -> Real:
    return 10 * np.log10(np.maximum(power / power.max(), 1e-12))


def _rows(labels: Row, name: str, places: ArrayLike, powers_db: Real) -> list[Row]:
    pairs = zip(as_list(places), as_list(powers_db), strict=True)
    return [labels | {name: place, "power_db": power_db} for place, power_db in pairs]


def _mark(
    axis: Any, config: Config, along: str, numbers: tuple[int, ...] = (1, 2, 3, 4, 5)
) -> None:
    """Dotted lines at the targets, with their numbers above the axes."""
    groups: dict[float, list[int]] = {}
    for number in numbers:
        place = getattr(config.scene.targets[number - 1], along)
        axis.axvline(place, color="0.4", linestyle=":", linewidth=1, zorder=0)
        near = (other for other in groups if abs(other - place) < 0.05 * abs(place))
        groups.setdefault(next(near, place), []).append(number)
    for place, together in groups.items():
        axis.text(place, 1.01, _listed(together), ha="center", transform=axis.get_xaxis_transform())


def _listed(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers)) or "none"
