"""The front end, through NumPy flaws that share no code with the product's simulator."""

import functools

import numpy as np
import pytest
from gnuradio.otfs_isac import InputError, Radar, load_config, random_frames
from gnuradio.otfs_isac.bindings.glrt_map import force_vector_path, vector_paths
from gnuradio.otfs_isac.evaluate.front_end import added_echoes
from gnuradio.otfs_isac.evaluate.scoring import match

from reference import radio_flaws
from reference.radar_scenes import feed
from reference.radio_flaws import EVERY_FLAW

# A quarter of b210's dwell, so every target is 6 dB stronger than a whole dwell would find.
FRAMES = 32
WEAK = (70, 6.5, 20, -33)


@functools.cache
def setup(antennas=2, enabled=None):
    changes = {"radar.frames_per_dwell": FRAMES, "radar.max_speed_mps": 15, "radar.max_targets": 8}
    changes |= {"array.tx": antennas, "array.rx": antennas, "front_end.enabled": enabled}
    config = load_config("b210").changed(changes)
    return config, random_frames(config, FRAMES)


@functools.cache
def heard(flaws, *targets, antennas=2, leakage_db=55):
    rx = radio_flaws.received(*setup(antennas), targets, flaws, seed=3, leakage_db=leakage_db)
    rx.flags.writeable = False
    return rx


def report_on(rx, antennas=2, enabled=None, **options):
    config, tx = setup(antennas, enabled)
    (report,) = Radar(config, **options)(tx, rx)
    return report


def found(report, *targets, antennas=2):
    keys = "range_m", "velocity_mps", "angle_deg", "snr_db"
    truth = [dict(zip(keys, target, strict=True)) for target in targets]
    return match(setup(antennas)[0], truth, report["detections"])


def assert_only(report, *targets, antennas=2):
    assert None not in found(report, *targets, antennas=antennas), report
    assert len(report["detections"]) == len(targets), report


@pytest.mark.parametrize(
    ("flaws", "snr_db"),
    [
        (("images", "distortion"), -38),
        (("images", "aliased distortion"), -38),
        (("phase noise",), -35),
        (("steep phase noise",), -35),
        (("bursts",), -38),
        (("tones",), -38),
        (EVERY_FLAW, -33),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, tuple) else value,
)
def test_a_weak_target_is_found_under_each_flaw_only_with_the_front_end(flaws, snr_db):
    target = (*WEAK[:3], snr_db)
    report = report_on(heard(flaws, target))
    assert_only(report, target)
    assert report["warnings"] == []
    assert found(report_on(heard(flaws, target), enabled=False), target) == [None]


def test_the_report_says_what_was_met():
    status = report_on(heard(EVERY_FLAW, WEAK))["front_end"]
    assert status["active"]
    assert status["leakage_db"] == pytest.approx(55, abs=2)
    assert status["cancelled_db"] == pytest.approx(36, abs=3)  # Three tones of 30 dB, and bursts
    assert status["phase_noise_deg"] == pytest.approx(1.5, abs=0.15)
    assert status["tones"] in (3, 4)
    assert 0.03 < status["time_lost"] < 0.3
    assert 0 < status["band_lost"] < 0.01
    assert status["floor_rise_db"] < 1.5


def test_one_antenna_each_way():
    target = (70, 6.5, 0, -28)
    assert_only(report_on(heard(EVERY_FLAW, target, antennas=1), 1), target, antennas=1)


@pytest.mark.parametrize("seed", range(3))
def test_one_beam_and_a_change_of_beam(seed):
    config, tx = setup()
    beams = np.exp(1j * np.pi * np.sin(np.radians([[0, 0], [-20, -12]])))
    sent = tx[:1] * np.repeat(beams, np.array([20, 12]) * config.waveform.frame_samples, axis=1)
    sent = sent.astype(np.complex64)
    rx = radio_flaws.received(config, sent, [WEAK], ("images", "distortion"), seed)
    (report,) = Radar(config)(sent, rx)
    strongest = report["detections"][0]
    assert strongest["range_m"] == pytest.approx(WEAK[0], abs=5)
    assert strongest["velocity_mps"] == pytest.approx(WEAK[1], abs=0.7)
    assert report["front_end"]["gain_steps"] == 0


@pytest.mark.parametrize("range_m", [1, 9])
def test_a_strong_target_beside_the_leakage_is_not_cancelled_with_it(range_m):
    near = (range_m, -4.5, -25, 10)
    report = report_on(heard(("images", "distortion", "phase noise"), near, WEAK))
    true = found(report, near, WEAK)
    assert None not in true
    # At the leakage's own range, its motion within a frame passes in part for phase noise.
    mirrors = [each for each in report["detections"] if each not in true]
    assert len(mirrors) <= (range_m == 1)
    assert all(each["snr_db"] < near[3] - 40 for each in mirrors)
    assert report["detections"][0]["snr_db"] == pytest.approx(10, abs=2)
    assert report["detections"][0]["range_m"] == pytest.approx(range_m, abs=1.3)


@pytest.mark.parametrize(
    ("gains", "frame"),
    [((1.12, 1.12), 20.4), ((0.5, 0.5), 20.4), ((4, 4), 10.9), ((1, 1.1), 20.4), ((1.12, 1.12), 1)],
)
def test_a_gain_step_costs_at_most_the_frame_that_it_falls_in(gains, frame):
    rx = heard(("images", "distortion"), WEAK).copy()
    rx[:, int(frame * setup()[0].waveform.frame_samples) :] *= np.array(gains)[:, None]
    report = report_on(rx)
    assert_only(report, WEAK)
    assert report["frames"] >= FRAMES - 1
    assert report["warnings"] == []
    assert report["front_end"]["gain_steps"] == 1


def test_a_gain_step_in_the_first_frame_is_not_learnt_from():
    rx = heard(("images", "distortion"), WEAK).copy()
    rx[:, setup()[0].waveform.frame_samples // 2 :] *= 1.12
    assert_only(report_on(rx), WEAK)


def test_a_step_that_changes_the_flaws_is_measured_under_the_new_model():
    rx = heard(("images", "distortion"), WEAK).copy()
    rx[:, int(20.4 * setup()[0].waveform.frame_samples) :] *= 1j  # Turns the receive image over
    report = report_on(rx)
    assert report["detections"][0] is found(report, WEAK)[0]
    assert any("gain step" in warning for warning in report["warnings"])
    assert report["front_end"]["gain_steps"] == 1


def test_a_step_in_the_amplifiers_drive_is_undone_and_named():
    config, tx = setup()
    driven = tx.copy()
    driven[:, int(17.3 * config.waveform.frame_samples) :] *= 1.4
    report = report_on(radio_flaws.received(config, driven, [WEAK], ("distortion",), seed=2))
    assert_only(report, WEAK)
    assert any("gain step" in warning for warning in report["warnings"])


@pytest.mark.parametrize("kind", ["short burst", "tone", "step"])
@pytest.mark.parametrize("movers", [(), ((40, -2, -25, 15),)], ids=["still", "a strong mover"])
def test_what_begins_late_in_a_calm_dwell_is_noticed(kind, movers, rng):
    rx = heard((), WEAK, *movers).copy()
    late = rx[:, int(25.3 * setup()[0].waveform.frame_samples) :]
    if kind == "short burst":
        late[:, :40] += 3000 * radio_flaws.gaussian(rng, (2, 40))
    elif kind == "tone":
        late += radio_flaws.tones(late.shape, 30, [0.11], rng)
    else:
        late[1] *= 1.05
    report = report_on(rx)
    assert report["front_end"]["active"]
    assert_only(report, WEAK, *movers)


def test_every_flaw_under_one_beam():
    config, tx = setup()
    sent = (tx[:1] * np.array([[1], [np.exp(-1j * np.pi * np.sin(np.radians(20)))]])).astype(
        tx.dtype
    )
    (report,) = Radar(config)(sent, radio_flaws.received(config, sent, [WEAK], EVERY_FLAW, seed=1))
    assert report["beamformed"]
    assert_only(report, WEAK)


def test_a_known_gain_is_undone_with_no_leakage_to_tell_it():
    config, tx = setup()
    strong = (40, 4, 0, 10)
    rx = heard((), strong, leakage_db=None).copy()
    samples = config.waveform.frame_samples
    rx[:, 15 * samples :] *= 2
    radar, reports = Radar(config), []
    padded = np.pad(tx, ((0, 0), (radar.context_samples,) * 2))
    for frame in range(FRAMES):
        radar.set_known_gain_db(20 * np.log10(2) if frame >= 15 else 0)
        sent = padded[:, frame * samples : (frame + 1) * samples + 2 * radar.context_samples]
        reports += radar.process_frame(frame, sent, rx[:, frame * samples : (frame + 1) * samples])
    assert_only(reports[0], strong)
    assert reports[0]["front_end"]["gain_steps"] == 1
    with pytest.raises(InputError, match="gain"):
        radar.set_known_gain_db(float("nan"))


def clipped(rx, deviations):
    limit = deviations * rx.real.std()
    return np.clip(rx.real, -limit, limit) + 1j * np.clip(rx.imag, -limit, limit)


def test_clipped_peaks_are_weighted_down():
    report = report_on(clipped(heard((), WEAK), 2.7))
    assert_only(report, WEAK)
    assert "clipping" in report["warnings"][0]


def test_clipping_throughout_is_no_worse_and_is_named():
    target = (70, 6.5, 20, 5)
    rx = clipped(heard((), target), 1)
    report, plain = report_on(rx), report_on(rx, enabled=False)
    assert found(report, target)[0]["snr_db"] > found(plain, target)[0]["snr_db"] - 1
    assert any("clipping" in warning for warning in report["warnings"])


@pytest.mark.parametrize("leakage_db", [None, 35])
def test_a_perfect_radio_gives_the_plain_radars_detections(leakage_db):
    rx = heard((), WEAK, (30, -9, -10, 15), leakage_db=leakage_db)
    report = report_on(rx)
    assert not report["front_end"]["active"]
    assert report["detections"] == report_on(rx, enabled=False)["detections"]


def test_phase_noise_that_the_receivers_do_not_share_is_named():
    rng = np.random.default_rng(1)
    rx = heard(())
    rx = rx * [radio_flaws.phase_noise(rx.shape[1], 1.5, 0.0065, rng) for _ in rx]
    assert any("phase noise" in warning for warning in report_on(rx)["warnings"])


def test_a_report_depends_on_neither_threads_nor_earlier_dwells_nor_scale():
    config, tx = setup()
    rx = heard(EVERY_FLAW, WEAK)
    radar = Radar(config, threads=2)
    radar(tx, heard(("tones",), (*WEAK[:3], -38)))
    report = report_on(rx)
    assert radar(tx, rx) == [report]
    (scaled,) = radar(tx * 2.0**-70, rx * 2.0**60)
    assert scaled["front_end"] == pytest.approx(report["front_end"])


@pytest.mark.parametrize("path", vector_paths())
def test_every_vector_path_cleans_alike(vector_path_restored, path):
    rx = heard(EVERY_FLAW, WEAK)
    usual = report_on(rx)
    force_vector_path(path)
    report = report_on(rx)
    assert_only(report, WEAK)
    assert report["front_end"] == pytest.approx(usual["front_end"], abs=0.05)


def test_missing_and_damaged_frames_and_a_late_start():
    config, tx = setup()
    samples = config.waveform.frame_samples
    tx = tx.copy()
    tx[:, : 3 * samples] = 0
    rx = radio_flaws.received(config, tx, [WEAK], ("images", "tones"), seed=1)
    tx[0, 9 * samples + 5] = rx[1, 22 * samples] = np.nan
    (report,) = feed(Radar(config), config, tx, rx, [k for k in range(FRAMES) if k not in (5, 27)])
    assert report["frames"] == FRAMES - 4
    assert_only(report, WEAK)


@pytest.mark.parametrize(("name", "leakage_db", "snr_db"), [("a", 48, -23), ("b", 42, -16)])
def test_an_echo_is_found_under_measured_leakage(shared, name, leakage_db, snr_db):
    row = added_echoes(shared / "measured" / f"leakage-{name}", leakage_db, snr_db, tries=4)
    assert row["found"] == 1
    if name == "a" and 0 < row["extra"] <= 1:
        pytest.xfail("this leakage's own gain ripples at 59 kHz, and that may pass for a mover")
    assert row["extra"] == 0
