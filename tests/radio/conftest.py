import subprocess
import sys

import pytest
from radio_streams import written


@pytest.fixture(scope="session")
def slow_config():
    from gnuradio.otfs_isac.evaluate import radio

    return radio.slow_config()


@pytest.fixture
def cable(slow_config):
    return slow_config.changed(
        {"scene.targets": [{"range_m": 0, "snr_db": 30}], "radar.frames_per_dwell": 1}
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
    return written(slow_config, tmp_path / "slow.toml")
