import numpy as np
import pytest
from gnuradio import otfs_isac
from recordings import forms

LEAKAGE = {"range_m": 0, "velocity_mps": 0, "angle_deg": 0, "snr_db": -3}


def noise(rng, samples):
    return rng.normal(0, 0.5**0.5, (4, samples, 2)) @ [1, 1j]


def echoes(scene, tx, loop_delay_samples=0.0):
    """The scene with a direct path, which is weaker than both targets."""
    targets = [*scene.config.to_dict()["scene"]["targets"], LEAKAGE]
    changes = {"scene.targets": targets, "radar.loop_delay_samples": loop_delay_samples}
    return otfs_isac.propagate(scene.config.changed(changes), np.pad(tx, ((0, 0), (0, 2))))[0]


def assert_true_ranges(result, frames):
    assert result.frames == list(frames)
    for report in result.reports:
        ranges_m = [detection["range_m"] for detection in report["detections"]]
        assert ranges_m == pytest.approx([800, 2500, 0], abs=8)  # a tenth of a sample


@pytest.mark.parametrize("offset", [0, 17.5, 1088, 4000, 50_000.25])
def test_a_receiver_that_started_first(offset, scene, radar, tmp_path, rng):
    rx = np.hstack([noise(rng, int(offset)), echoes(scene, scene.tx, offset % 1)])
    assert_true_ranges(radar("--align", rx=forms.save_pair(tmp_path / "rx", rx)), range(8))


@pytest.mark.parametrize("missed", [5, 700, 3000])
def test_a_receiver_that_started_late(missed, scene, radar, tmp_path):
    rx = forms.save_pair(tmp_path / "rx", echoes(scene, scene.tx)[:, missed:])
    assert_true_ranges(radar("--align", rx=rx, status=3), range(missed // scene.frame + 1, 8))


@pytest.mark.parametrize("level", [0, 1e-3])
def test_padding_shows_the_start_without_a_direct_path(
    level, scene, radar, clean_reports, tmp_path, rng
):
    rx = forms.save_pair(tmp_path / "rx", np.hstack([level * noise(rng, 9001), scene.rx]))
    tx = forms.save_pair(tmp_path / "tx", np.pad(scene.tx, ((0, 0), (333, 0))))
    assert radar("--align", tx=tx, rx=rx).reports == clean_reports


def test_moving_echoes_alone_leave_aligned_recordings_alone(radar, clean_reports):
    assert radar("--align").reports == clean_reports


@pytest.mark.parametrize(
    ("loop_frames", "missed", "frames"),
    [(1, 0, range(8)), (4, 0, range(8)), (4, 1500, range(2, 8))],
)
def test_a_loop_is_given_once(loop_frames, missed, frames, scene, radar, tmp_path, rng):
    loop = scene.tx[:, : loop_frames * scene.frame]
    rx = echoes(scene, np.tile(loop, 8 // loop_frames))[:, missed:]
    rx = forms.save_pair(tmp_path / "rx", np.hstack([noise(rng, 0 if missed else 6000), rx]))
    tx = forms.save_pair(tmp_path / "tx", loop)
    assert_true_ranges(radar("--align", "--repeat-tx", tx=tx, rx=rx), frames)


def test_a_loop_gives_what_its_repetitions_would(scene, radar, tmp_path):
    loop = scene.tx[:, : 2 * scene.frame]
    played = np.tile(loop, 5)
    rx = forms.save_pair(tmp_path / "rx", echoes(scene, played)[:, : 8 * scene.frame])
    once = forms.save_pair(tmp_path / "once", loop)
    expected = radar("--duration", 0.0046, tx=forms.save_pair(tmp_path / "all", played), rx=rx)
    assert radar("--repeat-tx", tx=once, rx=rx).reports == expected.reports
    assert "give --repeat-tx" in radar(tx=once, rx=rx).stderr
    ragged = forms.save_pair(tmp_path / "ragged", loop[:, :-1])
    assert "whole frames" in radar("--repeat-tx", tx=ragged, rx=rx, status=2).stderr


def test_recorded_indices_place_a_later_start(scene, radar, clean_reports, tmp_path):
    captures = [{"sample_start": 0, "global_index": 1500}]
    rx = forms.save_pair(tmp_path / "rx", scene.rx[:, 1500:], captures=captures)
    assert radar(rx=rx, status=3).reports == clean_reports[2:]
    counted = forms.save_pair(tmp_path / "counted", scene.rx, captures=captures)
    assert radar(rx=counted).reports == clean_reports


def test_recordings_that_do_not_correlate_get_a_hint(scene, radar, tmp_path):
    late = forms.save_pair(tmp_path / "late", np.pad(scene.rx, ((0, 0), (500, 0))))
    assert "give --align" in radar(rx=late).stderr
    mirrored = forms.save_pair(tmp_path / "mirrored", scene.rx.conj())
    assert "do with --rx-conjugate" in radar(rx=mirrored).stderr
    scene.rx.tofile(tmp_path / "rx.dat")
    result = radar("--rx-format", "fc32", rx=tmp_path / "rx.dat")
    assert "do with --rx-layout sequential" in result.stderr


def test_noise_is_not_aligned(radar, tmp_path, rng):
    rx = np.hstack([np.zeros((4, 5000)), 3 + noise(rng, 30_000)])
    assert (
        "found no part"
        in radar("--align", rx=forms.save_pair(tmp_path / "rx", rx), status=2).stderr
    )
