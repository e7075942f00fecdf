import json

import numpy as np
import pytest
import sigmf
from gnuradio import otfs_isac

from reference import air


def read(folder, name):
    recording = sigmf.fromfile(str(folder / f"{name}.sigmf-meta"))
    recording.validate()
    return np.atleast_2d(recording.read_samples().T)


def test_simulated_recordings_hold_the_scene(cli, tmp_path):
    cli(
        "simulate", "paper-ici", "--frames", 3, "--output", "my run", "--set", "scene.range_walk=no"
    )
    config = otfs_isac.load_config("paper-ici")
    tx, radar, link = (read(tmp_path / "my run", name) for name in ("tx", "radar", "link"))
    assert (tx.shape, radar.shape, link.shape) == ((8, 25728), (8, 25728), (1, 25728))
    assert np.sum(abs(tx) ** 2) / 25728 == pytest.approx(1, rel=0.03)
    # What is left is the noise, of power 1.
    assert np.var(radar - air.radar_echoes(config, tx)) == pytest.approx(1, rel=0.06)
    assert np.var(link - air.link_signal(config, tx)) == pytest.approx(1, rel=0.06)
    truth = [
        json.loads(line) for line in (tmp_path / "my run/truth.jsonl").read_text().splitlines()
    ]
    assert [entry["frame"] for entry in truth] == [0, 1, 2]
    assert [target["snr_db"] for target in truth[0]["detections"]] == [25, 20, 15, 10, 5]


def test_integer_recordings_with_a_loop_delay_replay_whole(cli, tmp_path):
    delay = ("--set", "radar.loop_delay_samples=40.5")
    cli("simulate", "paper-isi", "--frames", 2, "--output", "run", "--format", "ci16_le", *delay)
    assert 0.1 < abs(read(tmp_path / "run", "radar").real).max() < 1
    reports = [json.loads(line) for line in cli("radar", "run").stdout.splitlines()]
    assert len(reports) == 2
    ranges_m = sorted(found["range_m"] for found in reports[1]["detections"])
    assert ranges_m == pytest.approx([50, 120, 120, 362.3, 432.3], abs=0.1)


def test_a_grid_too_small_for_the_link_is_still_simulated(cli, tmp_path):
    small = ("--set", "waveform.doppler_bins=1", "--set", "waveform.prefix_samples=8")
    assert (
        "bare frames"
        in cli("simulate", "paper-isi", "--frames", 2, "--output", "run", *small).stderr
    )
    assert read(tmp_path / "run", "tx").shape == (8, 144)


def test_a_bad_configuration_writes_nothing(cli, tmp_path):
    result = cli(
        "simulate", "paper-isi", "--frames", 1, "--output", "run", "--set", "array.tx=0", status=2
    )
    assert result.stderr.count("\n") == 1
    assert "array.tx is 0" in result.stderr
    assert not list(tmp_path.iterdir())


def test_info_gives_the_papers_table(cli):
    isi, ici = (
        json.loads(cli("info", name, "--json").stdout) for name in ("paper-isi", "paper-ici")
    )
    assert isi["radar"]["max_range_m"] == pytest.approx(1875, rel=1e-3)
    assert isi["radar"]["fft_method_unambiguous_range_m"] == pytest.approx(312.5, rel=1e-3)
    assert ici["radar"]["fft_method_unambiguous_speed_mps"] == pytest.approx(80.35, rel=1e-3)
    assert isi["host"]["receive_bandwidth_bytes_per_s"] == 8 * 4 * 30.72e6
    assert 0.8 < isi["link"]["data_rate_bps"] / (3 * 30.72e6 * 8192 / 8576) < 1
    assert not isi["notes"]


def test_info_says_when_angles_are_ambiguous(cli):
    text = cli(
        "info", "paper-isi", "--set", "array.tx=1", "--set", "array.rx_spacing_wavelengths=1"
    ).stdout
    assert "30.72 MHz" in text
    assert "ambiguous" in text.split("Note:")[1]
    assert "±30.0°" in text
