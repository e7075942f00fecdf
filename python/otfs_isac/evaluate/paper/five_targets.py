"""The two five-target scenes as each method reports them, and how far each method reaches."""

from functools import partial

from ...config import Config
from ..scenes.paper import (
    METHODS,
    STYLES,
    Frame,
    drawn_scene,
    found_targets,
    radar_for,
    standard_range_m,
    standard_speed_mps,
    true_targets,
)
from .results import Claim, Plan, Result, Row, panels

_COLUMNS = ("range_m", "velocity_mps", "angle_deg", "snr_db")
_AXES = {"isi": ("range_m", "Range (m)"), "ici": ("velocity_mps", "Velocity (m/s)")}
_VIEWS = {"isi": (0, 500), "ici": (-260, 260)}


def scene(regime: str, plan: Plan) -> Result:
    config = drawn_scene(regime, plan.seed)
    frame, targets = Frame.simulated(config), true_targets(config)
    along, label = _AXES[regime]
    title = f"{regime.upper()} regime: targets (○), reports (×) and the standard limit (grey)"
    figure, axes = panels(title, 3, sharey=True)
    rows = [_row("truth", target) for target in targets]
    found = {}
    for axis, method in zip(axes, METHODS, strict=True):
        report = frame.report(radar_for(config, method))
        detections, found[method] = report["detections"], found_targets(config, report)
        rows += [_row(method, detection) for detection in detections]
        for number, target in enumerate(targets, 1):
            place = (target[along], target["angle_deg"])
            axis.plot(*place, "ko", fillstyle="none", markersize=11)
            axis.annotate(str(number), place, (8, 6), textcoords="offset points")
        places = [[detection[name] for detection in detections] for name in (along, "angle_deg")]
        axis.plot(*places, "x", color=STYLES[method]["color"], markeredgewidth=2)
        axis.axvspan(*_standard_span(regime, config), color="0.92", zorder=0)
        extra = len(detections) - len(found[method])
        axis.set_title(f"{method}: {len(found[method])} found, {extra} other", fontsize=10)
        axis.set(xlabel=label, xlim=_VIEWS[regime], ylim=(0, 25))
    axes[0].set_ylabel("Angle (°)")
    claims = [
        Claim(
            f"{regime.upper()} regime: Algorithm 1 finds five targets, the FFT at most three",
            f"{len(found['paper'])} against {len(found['fft'])}",
            len(found["paper"]) == 5 and len(found["fft"]) <= 3,
        ),
        _reach(regime, config),
    ]
    return Result(f"scene-{regime}", figure, rows, claims)


def _row(source: str, target: Row) -> Row:
    return {"source": source} | {name: float(target[name]) for name in _COLUMNS}


def _standard_span(regime: str, config: Config) -> tuple[float, float]:
    if regime == "isi":
        return 0, standard_range_m(config)
    return -standard_speed_mps(config), standard_speed_mps(config)


def _reach(regime: str, config: Config) -> Claim:
    """Moves a lone target outwards, in sixteenths of the standard limit and then in halves."""
    limit, along = _standard_span(regime, config)[1], _AXES[regime][0]
    halves = range(3, 13 if regime == "isi" else 7)
    shares = [step / 16 for step in range(8, 18)] + [half / 2 for half in halves]
    places = [limit * (share - 0.01) for share in shares]
    target = {"range_m": 100, "angle_deg": 10, "snr_db": 0}
    scenes = [config.changed({"scene.targets": [target | {along: place}]}) for place in places]
    frames = list(map(Frame.simulated, scenes))
    farthest = {}
    for method in ("paper", "fft"):
        reports = map(partial(Frame.report, radar=radar_for(config, method)), frames)
        hits = map(found_targets, scenes, reports)
        farthest[method] = max((p for p, hit in zip(places, hits, strict=True) if hit), default=0)
    unit = "m" if regime == "isi" else "m/s"
    measured = (
        f"Of lone targets out to {places[-1]:.0f} {unit}, Algorithm 1 places those to "
        f"{farthest['paper']:.0f} and the FFT those to {farthest['fft']:.0f}; "
        f"the standard limit is {limit:.0f}"
    )
    if regime == "isi":
        statement = "Using ISI gives 6 times the range"
        confirmed = farthest["paper"] >= 5.9 * limit and 0 < farthest["fft"] <= limit
    else:
        statement = "Using ICI gives true velocities past ±80 m/s"
        confirmed = farthest["paper"] > limit >= farthest["fft"] > 0
    return Claim(statement, measured, confirmed)
