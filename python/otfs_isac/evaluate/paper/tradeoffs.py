"""Track mode: the link's channel, the beampatterns and the trade-off curves."""

from functools import partial

import numpy as np

from ...config import Config, load_config
from ...design import design_signal
from ...design.beams import Real
from ...support.arrays import as_list
from .results import Claim, Plan, Result, Row, RunAll, panels

_SCATTERED_PATHS = 10
_TOTAL_SNR_DB = 25.0
_LINK_ANGLE_DEG = -30.0
_LONGEST_DELAY_S = 8e-6
_LARGEST_DOPPLER_HZ = 12e3
_STRONGEST_TARGET_DEG = 20.0
_SHOWN_TRADEOFFS = (0, 0.3, 0.4, 0.5, 1)
_FAVOURABLE_LOSS_DB = 6.0
_CLOSE_BITS = 0.01


def drawn_link(seed: int, draw: int, los_ratio_db: float) -> Config:
    """`paper-track` with a fresh 11-path link. The ratio changes only the paths' powers."""
    random = np.random.default_rng([seed, draw])
    scattered = random.exponential(size=_SCATTERED_PATHS)
    powers = np.append(10 ** (los_ratio_db / 10), scattered / scattered.sum())
    columns = {
        "snr_db": _TOTAL_SNR_DB + 10 * np.log10(powers / powers.sum()),
        "delay_s": np.append(0, random.uniform(0, _LONGEST_DELAY_S, _SCATTERED_PATHS)),
        "doppler_hz": np.append(0, random.uniform(-1, 1, _SCATTERED_PATHS) * _LARGEST_DOPPLER_HZ),
        "phase_deg": random.uniform(0, 360, powers.size),
    }
    paths = [
        dict(zip(columns, values, strict=True), angle_deg=_LINK_ANGLE_DEG)
        for values in zip(*columns.values(), strict=True)
    ]
    return load_config("paper-track").changed({"scene.paths": paths})


def link_channel(plan: Plan) -> Result:
    names = ("delay_s", "doppler_hz", "angle_deg", "snr_db", "phase_deg")
    paths = drawn_link(plan.seed, 0, 0).scene.paths
    figure, (axis,) = panels("The 11-path link at a line-of-sight to multipath ratio of 0 dB")
    snrs_db = np.array([path.snr_db for path in paths])
    dots = axis.scatter(
        [path.delay_s * 1e6 for path in paths],
        [path.doppler_hz / 1e3 for path in paths],
        s=20 + 25 * 10 ** (snrs_db / 20),
        c=snrs_db,
        edgecolors="k",
        zorder=2,
    )
    figure.colorbar(dots, label="Path SNR (dB)")
    axis.set(xlabel="Delay (µs)", ylabel="Doppler shift (kHz)")
    rows = [{name: getattr(path, name) for name in names} for path in paths]
    return Result("link-channel", figure, rows)


def beampatterns(plan: Plan) -> Result:
    config = drawn_link(plan.seed, 0, 0)
    designs = {t: design_signal(config.changed({"design.tradeoff": t})) for t in _SHOWN_TRADEOFFS}
    angles_deg = np.linspace(-90, 90, 721)
    figure, (axis,) = panels("Transmit beampatterns")
    rows: list[Row] = []
    peaks_deg = {}
    for tradeoff, design in designs.items():
        gains_db = design.gain_db(angles_deg)
        peaks_deg[tradeoff] = float(angles_deg[gains_db.argmax()])
        axis.plot(angles_deg, gains_db, label=f"ρ = {tradeoff:g}")
        rows += [
            {"tradeoff": tradeoff, "angle_deg": angle_deg, "gain_db": gain_db}
            for angle_deg, gain_db in zip(as_list(angles_deg), as_list(gains_db), strict=True)
        ]
    targets_deg = [target.angle_deg for target in config.scene.targets]
    axis.plot(_LINK_ANGLE_DEG, 11, "ks", label="Link")
    axis.plot(targets_deg, [11] * len(targets_deg), "kv", label="Targets")
    axis.set(
        xlabel="Angle (°)", ylabel="Gain over search mode (dB)", xlim=(-90, 90), ylim=(-20, 13)
    )
    axis.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)

    radar_loss_db = designs[1].radar_snr_db - designs[0.4].radar_snr_db
    link_loss_db = designs[0].link_snr_db - designs[0.4].link_snr_db
    claims = [
        Claim(
            "The beam moves from the link to the targets as ρ rises",
            f"Its peak is at {peaks_deg[0]:g}° for ρ = 0 and {peaks_deg[1]:g}° for ρ = 1",
            abs(peaks_deg[0] - _LINK_ANGLE_DEG) < 2
            and abs(peaks_deg[1] - _STRONGEST_TARGET_DEG) < 2,
        ),
        Claim(
            "ρ = 0.4 serves both well (each within 6 dB of its best)",
            f"The radar loses {radar_loss_db:.1f} dB and the link {link_loss_db:.1f} dB",
            max(radar_loss_db, link_loss_db) < _FAVOURABLE_LOSS_DB,
        ),
    ]
    return Result("beampatterns", figure, rows, claims)


def tradeoff_curves(plan: Plan, run_all: RunAll) -> Result:
    cases = [(draw, ratio_db) for ratio_db in plan.los_ratios_db for draw in range(plan.channels)]
    shape = (len(plan.los_ratios_db), plan.channels, len(plan.tradeoffs), -1)
    sweeps = np.reshape(run_all("Trade-off curves", partial(_sweep, plan), cases), shape)
    curves = sweeps.mean(axis=1)
    figure, (axis,) = panels(
        f"Trade-off as ρ goes from 0 to 1 (channels averaged: {plan.channels})"
    )
    names = ("radar_snr_db", "rate_bits_per_symbol", "uniform_rate_bits_per_symbol")
    columns = (*names, "approximate_rate_bits_per_symbol")
    rows: list[Row] = []
    for ratio_db, curve in zip(plan.los_ratios_db, curves, strict=True):
        axis.plot(curve[:, 0], curve[:, 1], label=f"LOS ratio {ratio_db} dB")
        rows += [
            {"los_ratio_db": ratio_db, "tradeoff": tradeoff}
            | dict(zip(columns, point, strict=True))
            for tradeoff, point in zip(plan.tradeoffs, curve.tolist(), strict=True)
        ]
    axis.plot(curves[..., 0].ravel(), curves[..., 2].ravel(), "k.", ms=3, label="Uniform power")
    axis.set(xlabel="Radar SNR (dB)", ylabel="Rate (bits per symbol)")
    axis.legend(loc="lower left", fontsize=8)

    gap_bits = float(np.abs(sweeps[..., 1] - sweeps[..., 2]).max())
    rates = ", ".join(f"{rate:.2f}" for rate in curves[:, 0, 1])
    claims = [
        Claim(
            "Water-filling gives the same curves as uniform power",
            f"The rates differ by at most {gap_bits:.1g} bit a symbol",
            gap_bits < _CLOSE_BITS,
        ),
        Claim(
            "The rate rises with the line-of-sight ratio",
            f"At ρ = 0: {rates} bits a symbol for {', '.join(map(str, plan.los_ratios_db))} dB",
            bool(np.all(np.diff(curves[..., 1], axis=0) > 0)),
        ),
    ]
    return Result("tradeoff-curves", figure, rows, claims)


def _sweep(plan: Plan, case: tuple[int, int]) -> Real:
    config, points = drawn_link(plan.seed, *case), []
    for tradeoff in plan.tradeoffs:
        filled, uniform = (
            design_signal(config.changed({"design.tradeoff": tradeoff, "design.water_filling": on}))
            for on in (True, False)
        )
        rates = (filled.rate_bits_per_symbol, uniform.rate_bits_per_symbol)
        points.append([filled.radar_snr_db, *rates, filled.approximate_rate_bits_per_symbol])
    return np.array(points)
