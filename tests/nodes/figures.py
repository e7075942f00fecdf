"""The second node's figures in docs/two-nodes.md, through the NumPy channel. They take minutes:

PYTHONPATH=tests ./run python -m nodes.figures --help
"""

import resource
from dataclasses import replace

import click
import numpy as np
from gnuradio import otfs_isac

from reference.second_node import Point, Site, at, furniture, heard

KEYS = {
    "array.rx_spacing_wavelengths": 0.5,
    "bistatic.baseline_m": 45,
    "bistatic.transmitter_angle_deg": -55,
}
LEAD_FRAMES = 3


def one_dwell(config, site, points, rng):
    """Its report, from a start in mid-transmission, and the time of its middle."""
    frames, waveform = config.radar.frames_per_dwell, config.waveform
    first = frames * int(rng.integers(1, 1000))
    tx = otfs_isac.Transmitter(config, first - LEAD_FRAMES).frames(frames + LEAD_FRAMES + 1)
    samples = heard(config, site, points, tx, rng, rng.uniform(0, waveform.frame_samples))
    (report,) = otfs_isac.BistaticRadar(config)(samples)
    return report, (LEAD_FRAMES + frames / 2) * waveform.frame_duration_s


def walker(rng, site, snr_db, range_m):
    """At 1.4 m/s, on any course that takes it a velocity cell from what stands still."""
    while True:
        point = Point(at(range_m, rng.uniform(-20, 50)), snr_db, at(1.4, rng.uniform(0, 360)))
        if abs(site.velocity_mps(point, 0)) > 0.4:
            return point


def detections_of(report, site, point, time_s):
    extra_m, velocity_mps = site.extra_path_m(point.place_m), site.velocity_mps(point, time_s)
    return [
        one
        for one in report["detections"]
        if abs(299792458 * one["delay_s"] - extra_m) < 13
        and abs(one["velocity_mps"] - velocity_mps) < 0.19  # Half a cell in each
    ]


@click.group()
def main():
    pass


@main.command()
@click.option("--dwells", default=40)
@click.option("--ppm", default=3.0)
@click.option("--set", "changes", multiple=True)
def placing(dwells, ppm, changes):
    """A walker at -25 dB, among six fixed reflectors of up to 15 dB."""
    config = otfs_isac.load_config(otfs_isac.load_config("b210", KEYS), changes)
    site, errors, ghosts = Site(clock_ppm=ppm), [], 0
    for seed in range(dwells):
        rng = np.random.default_rng(seed)
        point = walker(rng, site, -25, rng.uniform(15, 60))
        report, time_s = one_dwell(config, site, [point, *furniture(rng)], rng)
        own, place_m = detections_of(report, site, point, time_s)[:1], point.place_m
        ghosts += len(report["detections"]) - len(own)
        place_m += point.velocity_mps * time_s
        found_m = np.inf
        if own and own[0]["range_m"] is not None:
            found_m = at(own[0]["range_m"], own[0]["angle_deg"])
        errors.append((abs(found_m - place_m), abs(np.angle(found_m / place_m, deg=True))))
        if errors[-1][0] >= 2.5 or len(report["detections"]) != 1 or report["warnings"]:
            click.echo(f"Seed {seed}: {errors[-1][0]:.1f} m, {point}, {report}", err=True)
    placed = (np.array(errors) < (2.5, 3)).all(axis=1).sum()
    click.echo(f"Within 2.5 m and 3° in {placed} of {dwells} dwells, with {ghosts} ghosts")
    click.echo("Median errors: {:.2f} m, {:.2f}°".format(*np.median(errors, axis=0)))


@main.command()
@click.option("--dwells", default=24)
def sensitivity(dwells):
    """Beside the ordinary radar, with the true reference, one clock and no phase noise."""
    second, ordinary = otfs_isac.load_config("b210", KEYS), otfs_isac.load_config("b210")
    together = Site(transmitter_m=1e-9, facing_deg=0, clock_ppm=0, phase_noise_deg=0)
    levels_db = np.arange(-52, -44)
    found = np.zeros((2, len(levels_db)), int)
    for seed in range(dwells):
        rng = np.random.default_rng(seed)
        for row, site in zip(found, (Site(), together), strict=True):
            ranges_m = rng.permutation(np.linspace(25, 140, len(levels_db)))
            points = [walker(rng, site, *each) for each in zip(levels_db, ranges_m, strict=True)]
            if site is together:
                tx = otfs_isac.Transmitter(ordinary).frames(ordinary.radar.frames_per_dwell)
                (report,) = otfs_isac.Radar(ordinary)(tx, heard(ordinary, site, points, tx, rng))
            else:
                report, _ = one_dwell(second, site, points, rng)
            row += [bool(detections_of(report, site, point, 0)) for point in points]
    click.echo(f"Found of {dwells}, at {levels_db} dB")
    for name, row in zip(("Second node", "Shared clock"), found, strict=True):
        # The area over a rising curve is where it passes its middle.
        click.echo(f"{name}: {row}; half at {levels_db[-1] + 0.5 - row.sum() / dwells:.1f} dB")


@main.command()
@click.option("--seconds", default=60.0)
@click.option("--slower", default=16, help="Divides the b210's carrier and rate, to save time.")
def drift(seconds, slower):
    """Fixed reflectors in one unbroken stream, while the clocks drift by 0.02 ppm a second."""
    changes = {
        "waveform.sample_rate_hz": 15.36e6 / slower,
        "waveform.subcarrier_spacing_hz": 120e3 / slower,
        "bistatic.baseline_m": 45 * slower,
        "radar.max_range_m": 150 * slower,
        "waveform.carrier_hz": 5.8e9 / slower,
        "radar.remove_static": False,
    }
    config = otfs_isac.load_config("b210", KEYS | changes)
    site = replace(Site(drift_ppm_per_s=0.02), transmitter_m=at(45 * slower, -55))
    room = [Point(at(40 * slower, 30), 0), Point(at(90 * slower, -20), -10)]
    radar, fastest_mps, counts, peaks_mb = otfs_isac.BistaticRadar(config), 0, [], []
    for samples in unbroken(config, site, room, seconds):
        for report in radar.process(samples):
            speeds_mps = [abs(one["velocity_mps"]) for one in report["detections"]]
            fastest_mps = max([fastest_mps, *speeds_mps])
            counts.append(len(speeds_mps))
            peaks_mb.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
    cells = fastest_mps / config.radar.velocity_resolution_mps(config.waveform)
    click.echo(f"{len(counts)} dwells of {min(counts)} to {max(counts)} detections")
    click.echo(f"Fastest: {cells:.4f} cell. Frames lost: {radar.frames_lost}")
    click.echo(
        f"Peak memory: {peaks_mb[len(counts) // 10]} MB after a tenth, then {peaks_mb[-1]} MB"
    )


def unbroken(config, site, room, seconds):
    """Pieces of one stream. Each is cut from the frames around it, on the clock of its time."""
    waveform, rng = config.waveform, np.random.default_rng(1)
    length = 32 * waveform.frame_samples
    for own in range(0, int(seconds * waveform.sample_rate_hz), length):
        start_s = own / waveform.sample_rate_hz
        lag = waveform.sample_rate_hz * site.lag_s(start_s)
        first = max(0, int(own - lag) // waveform.frame_samples - 1)
        tx = otfs_isac.Transmitter(config, first).frames(35)
        start = own - lag - first * waveform.frame_samples
        yield heard(config, site, room, tx, rng, start, start_s)[:, :length]


if __name__ == "__main__":
    main()
