import json
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import otfs_isac
from gnuradio.otfs_isac.cli.main import run_command
from gnuradio.otfs_isac.recordings import RecordingWarning
from recordings.forms import save_pair

CONFIG = """
[waveform]
carrier_hz = 28e9
subcarrier_spacing_hz = 30e3
delay_bins = 64
doppler_bins = 16
prefix_samples = 64
[array]
tx = 2
rx = 4
[radar]
max_speed_mps = 30
false_alarm_probability = 1e-8
[[scene.targets]]
range_m = 800
velocity_mps = 10
angle_deg = 20
snr_db = 5
[[scene.targets]]
range_m = 2500
velocity_mps = -20
angle_deg = -10
snr_db = 0
"""


@pytest.fixture(autouse=True)
def _warnings_are_read_from_the_recording():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RecordingWarning)
        yield


def _on_eight_bits(samples):
    return (np.round(samples / np.abs(samples).max() * 120) / 128).astype(np.complex64)


@pytest.fixture(scope="session")
def scene(tmp_path_factory):
    """Eight frames with two targets, as arrays and as clean SigMF pairs."""
    folder = tmp_path_factory.mktemp("scene")
    (folder / "config.toml").write_text(CONFIG)
    config = otfs_isac.load_config(folder / "config.toml")
    tx = otfs_isac.random_frames(config, 8)
    tx, rx = _on_eight_bits(tx), _on_eight_bits(otfs_isac.propagate(config, tx)[0])
    return SimpleNamespace(
        config=config,
        frame=config.waveform.frame_samples,
        tx=tx,
        rx=rx,
        config_path=folder / "config.toml",
        tx_path=save_pair(folder / "tx", tx),
        rx_path=save_pair(folder / "rx", rx),
    )


@pytest.fixture(scope="session")
def clean_reports(scene):
    """What the radar reports with no file in the way."""
    reports = otfs_isac.Radar(scene.config)(scene.tx, scene.rx)
    for report in reports:
        ranges_m = [detection["range_m"] for detection in report["detections"]]
        assert ranges_m == pytest.approx([800, 2500], abs=5)
    assert len(reports) == 8
    return reports


@pytest.fixture
def radar(scene, capsys):
    """Runs `otfs-isac radar` in this process, on the clean recordings unless others are given."""

    def run(*options, tx=scene.tx_path, rx=scene.rx_path, source=scene.config_path, status=0):
        arguments = ["radar", source, *options]
        arguments += ["--tx", tx] * (tx is not None) + ["--rx", rx] * (rx is not None)
        outcome = run_command([str(argument) for argument in arguments])
        stdout, stderr = capsys.readouterr()
        assert outcome == status, stderr
        reports = [json.loads(line) for line in stdout.splitlines() if line.startswith('{"')]
        frames = [report["frame"] for report in reports]
        return SimpleNamespace(reports=reports, frames=frames, stdout=stdout, stderr=stderr)

    return run
