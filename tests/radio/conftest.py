import json
import subprocess
import sys

import pytest
from gnuradio.otfs_isac import load_config


@pytest.fixture(scope="session")
def slow_config():
    """A 2 x 2 radio at 250 kS/s, so that seconds of its time cost little. A range cell is 800 m."""
    return load_config(
        {
            "waveform": {
                "carrier_hz": 5.8e9,
                "sample_rate_hz": 250e3,
                "subcarrier_spacing_hz": 250e3 / 64,
                "delay_bins": 48,
                "doppler_bins": 32,
                "prefix_samples": 64,
            },
            "array": {"tx": 2, "rx": 2},
            "radar": {
                "frames_per_dwell": 8,
                "max_range_m": 12000,
                "max_speed_mps": 2.5,
                "loop_delay_samples": 49,  # Near enough to see the target without calibration
            },
            "radio": {"model": "x310", "master_clock_hz": 200e6},
            "scene": {
                "targets": [{"range_m": 5000, "velocity_mps": 1.3, "angle_deg": 20, "snr_db": 0}]
            },
        }
    )


@pytest.fixture
def offline(tmp_path):
    """Runs Python in a network namespace with only a loopback, since UHD's search broadcasts."""
    for prefix in (["unshare", "-n"], ["unshare", "-rn"]):
        try:
            if subprocess.run([*prefix, "true"], capture_output=True, check=False).returncode == 0:
                break
        except FileNotFoundError:
            continue
    else:
        pytest.skip("no network namespace can be made here")
    return lambda *arguments: subprocess.run(
        [*prefix, sys.executable, *map(str, arguments)],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=60,
        check=False,
    )


@pytest.fixture
def slow_file(slow_config, tmp_path):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
        return (
            "[" + ", ".join(map(toml, value)) + "]"
            if isinstance(value, list)
            else json.dumps(value)
        )

    lines = [f"{name} = {toml(table)}" for name, table in slow_config.to_dict().items()]
    (tmp_path / "slow.toml").write_text("\n".join(lines))
    return tmp_path / "slow.toml"
