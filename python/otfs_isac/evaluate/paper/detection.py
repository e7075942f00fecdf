"""Detection probability and position error of target 3 against its SNR, by Monte Carlo."""

import math
from functools import partial

import numpy as np

from ...config import Config
from ...design.beams import Real
from ..scenes.paper import (
    METHODS,
    STYLES,
    Frame,
    drawn_scene,
    found_targets,
    matching,
    radar_for,
    true_targets,
)
from ..scenes.radar import cramer_rao
from ..scoring import Target
from .results import Claim, Plan, Result, Row, RunAll, panels

_REFERENCE = 2
_RELIABLE = 0.9
_FEWEST_FOR_AN_ERROR = 0.1
_SIMILAR_RATIO = 2.0


def detection_curves(regime: str, plan: Plan, run_all: RunAll) -> Result:
    title = f"{regime.upper()} regime: target 3, {plan.runs} runs"
    outcomes = np.array(run_all(title, partial(_run, regime, plan), range(plan.runs)))
    config = drawn_scene(regime, plan.seed)
    bounds_m = [_position_bound_m(config, snr_db) for snr_db in plan.snrs_db]
    figure, (left, right) = panels(title, 2)
    curves: dict[str, list[Row]] = {}
    for method, by_snr in zip(METHODS, outcomes.transpose(2, 1, 3, 0), strict=True):
        curves[method] = [
            {"method": method, "snr_db": snr_db, **_summary(*outcome), "bound_m": bound_m}
            for snr_db, outcome, bound_m in zip(plan.snrs_db, by_snr, bounds_m, strict=True)
        ]
        for axis, name in (left, "detection_probability"), (right, "position_rmse_m"):
            values = np.array([row[name] for row in curves[method]], dtype=float)
            axis.plot(plan.snrs_db, values, ".-", **STYLES[method])
    right.plot(plan.snrs_db, bounds_m, "k--", linewidth=1, label="Cramér-Rao bound")
    left.set(xlabel="SNR of target 3 (dB)", ylabel="Detection probability")
    right.set(xlabel="SNR of target 3 (dB)", ylabel="Position RMSE (m)", yscale="log")
    right.legend(loc="lower left", fontsize=8)
    rows = [row for curve in curves.values() for row in curve]
    return Result(f"detection-{regime}", figure, rows, _claims(regime, curves))


def _position_bound_m(config: Config, snr_db: float) -> float:
    """The Cramér-Rao bound for target 3 alone in noise, along and across its line of sight."""
    target = config.scene.targets[_REFERENCE]
    range_m, _, angle_deg = cramer_rao(config, {"snr_db": snr_db, "angle_deg": target.angle_deg})
    return math.hypot(range_m, target.range_m * math.radians(angle_deg))


def _run(regime: str, plan: Plan, run: int) -> Real:
    """For each SNR and method: the position error, or NaN for a miss, and the extra reports."""
    config = drawn_scene(regime, plan.seed, run)
    targets = config.to_dict()["scene"]["targets"]
    reference = targets.pop(_REFERENCE) | {"snr_db": 0}
    # The air is linear, so two passes through it serve every SNR.
    others = Frame.simulated(config.changed({"scene.targets": targets}))
    echo = Frame.simulated(config.changed({"scene.targets": [reference], "scene.noise": False}))
    radars = [radar_for(config, method) for method in METHODS]
    truth = true_targets(config)[_REFERENCE]
    outcomes = np.empty((len(plan.snrs_db), len(METHODS), 2))
    for snr_db, by_method in zip(plan.snrs_db, outcomes, strict=True):
        frame = Frame(
            others.sent, others.received + np.float32(10 ** (snr_db / 20)) * echo.received
        )
        for radar, outcome in zip(radars, by_method, strict=True):
            report = frame.report(radar)
            match = matching(config, report, truth)
            outcome[0] = abs(_position(match) - _position(truth)) if match else math.nan
            outcome[1] = len(report["detections"]) - len(found_targets(config, report))
    return outcomes


def _position(target: Target) -> complex:
    return target["range_m"] * np.exp(1j * np.radians(target["angle_deg"]))


def _summary(errors_m: Real, extra_reports: Real) -> Row:
    hits = errors_m[~np.isnan(errors_m)]
    probability = hits.size / errors_m.size
    enough = probability >= _FEWEST_FOR_AN_ERROR
    return {
        "detection_probability": probability,
        "position_rmse_m": float(np.sqrt(np.mean(hits**2))) if enough else None,
        "extra_reports": float(extra_reports.mean()),
    }


def _claims(regime: str, curves: dict[str, list[Row]]) -> list[Claim]:
    lowest_db = {method: _lowest_reliable_db(curve) for method, curve in curves.items()}
    shown = {
        method: f"{snr_db:g} dB" if math.isfinite(snr_db) else "no SNR tried"
        for method, snr_db in lowest_db.items()
    }
    claims = [
        Claim(
            f"{regime.upper()} regime: Algorithm 1 detects target 3 at lower SNR than the FFT",
            f"90% from {shown['paper']}, against {shown['fft']}; coherent from {shown['coherent']}",
            lowest_db["paper"] < lowest_db["fft"],
        )
    ]
    if regime == "isi":
        ratios = [
            fft["position_rmse_m"] / paper["position_rmse_m"]
            for fft, paper in zip(curves["fft"], curves["paper"], strict=True)
            if fft["snr_db"] >= max(lowest_db["fft"], lowest_db["paper"])
        ]
        claims.append(
            Claim(
                "ISI regime: where both detect, their position errors are alike (within 2 times)",
                f"The FFT's is {min(ratios):.1f} to {max(ratios):.1f} times Algorithm 1's"
                if ratios
                else "There is no SNR at which both detect",
                bool(ratios) and all(1 / _SIMILAR_RATIO <= r <= _SIMILAR_RATIO for r in ratios),
            )
        )
    return claims


def _lowest_reliable_db(curve: list[Row]) -> float:
    """The SNR from which every point up is reliable."""
    lowest_db = math.inf
    for row in reversed(curve):
        if row["detection_probability"] < _RELIABLE:
            break
        lowest_db = row["snr_db"]
    return lowest_db
