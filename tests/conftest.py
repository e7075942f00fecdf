import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio.otfs_isac.bindings import glrt_map
from hypothesis import HealthCheck, settings
from time_limits import PATIENCE

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell's background jobs ignore Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="session")
def root():
    """The checkout."""
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """The folder of outside recordings beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "recordings").is_dir():
        pytest.skip("the outside recordings are not beside this checkout")
    return folder


@pytest.fixture
def cli(tmp_path):
    """Runs otfs-isac in tmp_path as a user would, and checks its exit status."""

    def run(*arguments, status=0, timeout=120, **options):
        result = subprocess.run(
            [sys.executable, "-m", "gnuradio.otfs_isac", *map(str, arguments)],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=timeout * PATIENCE,
            check=False,
            **options,
        )
        assert "Traceback" not in result.stderr, result.stderr
        assert result.returncode == status, result.stderr
        return result

    return run


@pytest.fixture
def run_flowgraph():
    """Runs a top block to its end, and fails if that takes too long."""

    def run(top_block, timeout_s=60, max_noutput_items=100_000_000):
        top_block.start(max_noutput_items)
        waiter = threading.Thread(target=top_block.wait, daemon=True)
        waiter.start()
        waiter.join(timeout_s * PATIENCE)
        if waiter.is_alive():
            top_block.stop()
            pytest.fail(f"the flowgraph did not end within {timeout_s * PATIENCE:g} s")

    return run


@pytest.fixture
def vector_path_restored():
    original = glrt_map.vector_path()
    yield
    glrt_map.force_vector_path(original)


@pytest.fixture(scope="session")
def built_program():
    """Builds a program that only the tests need, and gives its path in the build folder."""
    folder = Path(os.environ.get("OTFS_ISAC_BUILD_DIR", ROOT / "build"))

    def build(program):
        command = [
            "flock",
            folder / ".lock",
            "ninja",
            "-C",
            folder,
            "-j",
            str(os.cpu_count()),
            program,
        ]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        assert result.returncode == 0, result.stdout
        return folder / program

    return build


@pytest.fixture
def wait_until():
    def wait(condition, timeout_s=60):
        deadline = time.monotonic() + timeout_s * PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.005)

    return wait
