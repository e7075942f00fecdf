import os
import runpy
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from time_limits import PATIENCE

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(scope="session")
def compiled(root, tmp_path_factory):
    """The class of each shipped flowgraph and of those beside this file, by its id."""
    folder = tmp_path_factory.mktemp("flowgraphs")
    flowgraphs = [*(root / "apps").glob("*.grc"), *Path(__file__).parent.glob("*.grc")]
    result = subprocess.run(
        [sys.executable, shutil.which("grcc"), "-o", folder, *flowgraphs],
        env=os.environ | {"HOME": str(folder)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert len(list(folder.glob("*.py"))) >= len(flowgraphs)
    return lambda name: runpy.run_path(str(folder / f"{name}.py"))[name]


@pytest.fixture(scope="session")
def application():
    from PyQt5 import QtWidgets

    return QtWidgets.QApplication.instance() or QtWidgets.QApplication([])


@pytest.fixture
def started(application):
    """Starts a top block, and stops it after the test."""
    tops = []

    def start(top):
        tops.append(top)
        top.start()
        return top

    yield start
    for top in tops:
        top.stop()
        top.wait()


@pytest.fixture
def redraw_until(application):
    def wait(condition):
        deadline = time.monotonic() + 90 * PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            application.processEvents()
            time.sleep(0.01)

    return wait
