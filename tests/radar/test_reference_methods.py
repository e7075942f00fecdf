"""The `paper` and `fft` methods, through the Radar class."""

import json

import numpy as np
import pytest
from gnuradio.otfs_isac import Radar, load_config, open_recording, propagate, random_frames
from gnuradio.otfs_isac.evaluate.reference_methods import (
    CASES,
    METHODS,
    Case,
    false_alarm_ratio,
)
from gnuradio.otfs_isac.evaluate.scoring import match, score
from gnuradio.otfs_isac.waveform import track_windows

from reference import glrt_map as reference


def scene(method, targets, tx=2, rx=2, **changes):
    keys = ("range_m", "velocity_mps", "angle_deg", "snr_db")
    return load_config("paper-isi").changed(
        {
            "radar.method": method,
            "radar.max_range_m": 300,
            "array.tx": tx,
            "array.rx": rx,
            "scene.paths": [],
            "scene.targets": [dict(zip(keys, target, strict=True)) for target in targets],
        }
        | {name.replace("__", "."): value for name, value in changes.items()}
    )


def streams(config, windows=None):
    sent = random_frames(config, config.radar.frames_per_dwell, windows=windows)
    return sent, propagate(config, sent)[0]


def exactly_the_targets(config, windows=None):
    (report,) = Radar(config)(*streams(config, windows))
    found, extra = score(config, report)
    assert None not in found
    assert extra == 0
    return found


def replay(shared, name, method):
    folder = shared / "recordings" / name
    config = load_config(folder / "config.toml", [f"radar.method={method}"])
    tx, rx = (open_recording(folder / stem).read() for stem in ("tx", "rx"))
    return config, Radar(config)(tx, rx)


@pytest.mark.parametrize("name", ["isi", "ici"])
@pytest.mark.parametrize(("method", "visible"), [("paper", 5), ("fft", 3)])
def test_outside_recordings_give_the_targets_that_each_method_can_see(
    shared, name, method, visible
):
    targets = json.loads((shared / "recordings" / name / "truth.json").read_text())
    config, reports = replay(shared, name, method)
    assert len(reports) == 3
    for report in reports:
        assert len(report["detections"]) == visible
        for target in targets[:visible]:
            assert match(config, [target], report["detections"], aliases=True) != [None]


def test_a_real_satellite_is_one_detection(shared):
    config, reports = replay(shared, "gps", "paper")
    assert len(reports) == 2
    for report in reports:
        (found,) = report["detections"]
        assert found["delay_s"] * config.waveform.sample_rate_hz == pytest.approx(3705, abs=2)
        assert found["doppler_hz"] == pytest.approx(9750, abs=300)


@pytest.mark.parametrize("preset", ["paper-isi", "paper-ici"])
def test_algorithm_1_finds_the_five_targets_with_their_snrs(preset):
    found = exactly_the_targets(load_config(preset, ["radar.method=paper"]))
    assert [one["snr_db"] for one in found[:4]] == pytest.approx([25, 20, 15, 10], abs=1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("tx", "rx"), [(1, 1), (2, 2), (1, 4), (4, 1), (8, 8)])
@pytest.mark.parametrize("snr_db", [-12, 45])
def test_an_echo_between_the_cells_is_one_detection(method, tx, rx, snr_db):
    config = scene(method, [(12.2, 30.1, 23.3, snr_db)], tx, rx)
    (found,) = exactly_the_targets(config)
    assert found["range_m"] == pytest.approx(12.2, abs=4 * found["range_std_m"])
    assert found["velocity_mps"] == pytest.approx(30.1, abs=4 * found["velocity_std_mps"])
    assert found["range_std_m"] < 0.5
    assert found["snr_db"] == pytest.approx(snr_db, abs=1)


@pytest.mark.parametrize("method", METHODS)
def test_echoes_in_one_peak_are_split_by_angle_and_keep_their_own_ranges(method):
    targets = [(60.0, 31, 40, 15), (64.0, 31, -14, 10), (60.0, 31, 36, 8)]
    found = exactly_the_targets(scene(method, targets, 8, 8))
    assert [one["range_m"] for one in found] == pytest.approx([60, 64, 60], abs=0.7)
    assert [one["angle_deg"] for one in found] == pytest.approx([40, -14, 36], abs=0.2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "changes",
    [
        {"waveform__sample_rate_hz": 61.44e6},
        {"waveform__sample_rate_hz": 30.72e6 * 8611 / 8192},
        {"waveform__delay_bins": 67, "waveform__doppler_bins": 31},
        {
            "waveform__delay_bins": 2048,
            "waveform__doppler_bins": 1,
            "waveform__subcarrier_spacing_hz": 15e3,
        },
        {"radar__cfar": "ordered_statistic"},
    ],
    ids=["oversampled", "uneven symbols", "prime", "one symbol", "ordered statistic"],
)
def test_awkward_settings(method, changes):
    exactly_the_targets(scene(method, [(33.0, 5, -20, 25)], **changes))


@pytest.mark.parametrize("method", METHODS)
def test_track_mode_reports_the_lobe_in_the_beam(method):
    config = scene(method, [(40.0, -25, 35, 5)], 4, 4)
    beam = np.exp(-1j * np.pi * np.arange(4) * np.sin(np.radians(33)))
    (found,) = exactly_the_targets(config, track_windows(beam))
    assert found["angle_deg"] == pytest.approx(35, abs=0.2)
    assert len(found["angle_aliases_deg"]) == 3


@pytest.mark.parametrize(("velocity_mps", "seen_mps"), [(78.7, 78.7), (-78.7, -78.7), (85, -75.6)])
def test_fft_wraps_at_half_a_subcarrier_spacing(velocity_mps, seen_mps):
    targets = [{"range_m": 100, "velocity_mps": velocity_mps}]
    config = load_config("paper-ici").changed({"radar.method": "fft", "scene.targets": targets})
    (found,) = Radar(config)(*streams(config))[0]["detections"]
    assert found["velocity_mps"] == pytest.approx(seen_mps, abs=1)


@pytest.mark.parametrize("method", METHODS)
def test_small_errors_in_the_receivers_gains_add_no_angles(method, rng):
    config = scene(method, [(50.0, 20, 20, 15)], 8, 8)
    sent, received = streams(config)
    gains = np.exp(0.03 * rng.standard_normal((8, 2)).view(complex))
    (report,) = Radar(config)(sent, gains * received)
    assert score(config, report) == (report["detections"], 0)


def test_a_dwell_with_static_removal_finds_a_walker():
    config = scene(
        "paper",
        [(24.0, 4.0, 20, -25)],
        radar__frames_per_dwell=32,
        radar__remove_static=True,
        radar__max_range_m=150,
        radar__max_speed_mps=15,
        scene__leakage_db=40,
        scene__clutter_reflectors=4,
    )
    (found,) = exactly_the_targets(config)
    assert found["snr_db"] == pytest.approx(-25, abs=1)


@pytest.mark.parametrize("lost", [(), (3, 4, 9), range(2, 16, 4)], ids=str)
def test_a_dwells_gaps_do_not_repeat_a_strong_echo(lost):
    targets = [(13.0, 24.5, -42, 28), (140.0, -9, 10, 0)]  # Outside each other's training
    config = scene(
        "paper",
        targets,
        radar__frames_per_dwell=16,
        radar__max_range_m=150,
        radar__max_speed_mps=30,
    )
    sent, received = streams(config)
    received[:, [(frame * config.waveform.frame_samples + 1000) for frame in lost]] = np.nan
    (report,) = Radar(config)(sent, received)
    assert report["frames"] == 16 - len(lost)
    assert score(config, report | {"frames": 16}) == (report["detections"], 0)


def test_the_maps_follow_their_definitions():
    config = scene(
        "paper", [(40.0, 20, 10, 0)], 2, 3, radar__max_range_m=100, radar__max_speed_mps=40
    )
    sent, received = streams(config)
    bodies = [stream[:, 384:] for stream in (sent, received)]

    def fft_image(tx, rx):
        spectra = [np.fft.fft(body.reshape(-1, 128, 64)) for body in (tx, rx)]
        profiles = np.fft.ifft(spectra[0].conj()[:, None] * spectra[1])
        return (abs(np.fft.fft(profiles, axis=2)) ** 2).sum(axis=(0, 1))[np.arange(-2, 3), :21]

    for method, expected in [
        ("paper", reference.power(*bodies, range(21), range(-2, 3))),
        ("fft", fft_image(*bodies)),
    ]:
        radar = Radar(config.changed({"radar.method": method}))
        radar(sent, received)
        power = radar.last_map().power
        np.testing.assert_allclose(power / power.max(), expected / expected.max(), rtol=2e-3)
        assert np.median(power) == pytest.approx(1, abs=0.3)


DWELLS = Case(
    "2x2, dwells",
    {"array.tx": 2, "array.rx": 2, "radar.frames_per_dwell": 8, "radar.max_speed_mps": 75},
)


@pytest.mark.parametrize(
    ("case", "method"),
    [*((case, method) for case in CASES[:7] for method in METHODS), (DWELLS, "paper")],
    ids=lambda value: getattr(value, "name", value),
)
def test_noise_alone_gives_the_false_alarms_that_were_set(case, method):
    assert 0.5 < false_alarm_ratio(case, method, 1e-3, expected=45) < 2


def test_a_strong_echos_sidelobes_add_no_false_alarms():
    assert 0 < false_alarm_ratio(CASES[-1], "paper", 1e-3, expected=30) < 1.5


@pytest.mark.parametrize("method", METHODS)
def test_reports_depend_neither_on_threads_nor_on_scale(method):
    config = scene(method, [(30.0, 10, 5, 10), (150.0, -40, -30, 5)], 3, 4)
    sent, received = streams(config)
    (report,) = Radar(config)(sent, received)
    assert Radar(config, threads=3)(sent, received) == [report]
    for scale in (1e-12, 1e12):
        (scaled,) = Radar(config)(sent * scale, received * scale)
        for key in ("range_m", "angle_deg", "snr_db"):
            assert [one[key] for one in scaled["detections"]] == pytest.approx(
                [one[key] for one in report["detections"]], abs=0.01
            )


@pytest.mark.parametrize("method", METHODS)
def test_silent_channels_and_noise_free_echoes_leave_no_ghosts(method):
    config = scene(method, [(50.0, 20, 20, 10)], 4, 4, scene__noise=False)
    exactly_the_targets(config)
    sent, received = streams(config)
    assert Radar(config)(sent, 0 * received)[0]["detections"] == []
    received[2] = 0
    (report,) = Radar(config)(sent, received)
    assert score(config, report) == ([report["detections"][0]], 0)


@pytest.mark.parametrize("method", METHODS)
def test_the_target_limit_keeps_the_strongest(method):
    config = scene(method, [(30.0, 10, 5, 10), (150.0, -40, -30, 5)], radar__max_targets=1)
    (report,) = Radar(config)(*streams(config))
    assert report["target_limit_hit"]
    assert [round(found["range_m"]) for found in report["detections"]] == [30]
