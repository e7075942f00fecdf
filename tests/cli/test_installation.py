import os
import subprocess
import sys

import pytest
from gnuradio.otfs_isac import __version__
from gnuradio.otfs_isac.cli.main import otfs_isac
from gnuradio.otfs_isac.installation import diagnosis


def hiding(tmp_path, module):
    """An environment in which importing `module` fails as if it were not installed."""
    (tmp_path / "sitecustomize.py").write_text(f"import sys\nsys.modules[{module!r}] = None\n")
    return os.environ | {"PYTHONPATH": f"{tmp_path}:{os.environ['PYTHONPATH']}"}


def test_version(cli):
    assert __version__ in cli("--version").stdout


@pytest.mark.parametrize("name", otfs_isac.list_commands(None))
def test_help_has_an_example(name):
    assert f"otfs-isac {name}" in otfs_isac.get_command(None, name).help


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "gnuradio.otfs_isac", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {"numpy", "scipy", "matplotlib", "gnuradio.gr", "PyQt5", "dask", "rich"}


def test_completion_offers_presets(cli):
    words = {"COMP_WORDS": "otfs-isac design paper-i", "COMP_CWORD": "2"}
    result = cli(env=os.environ | words | {"_OTFS_ISAC_COMPLETE": "bash_complete"})
    assert result.stdout.split() == ["plain,paper-ici", "plain,paper-isi"]


@pytest.mark.parametrize("module", ["click", "numpy"])
def test_a_missing_dependency_names_its_package(cli, tmp_path, module):
    result = cli("design", "paper-track", status=1, env=hiding(tmp_path, module))
    assert f"sudo apt install python3-{module}" in result.stderr


def test_doctor_passes_here_and_finds_a_missing_package(cli, tmp_path):
    assert "problem" not in cli("doctor").stdout
    assert (
        "apt install python3-scipy" in cli("doctor", status=1, env=hiding(tmp_path, "scipy")).stdout
    )


@pytest.mark.parametrize(
    ("built", "check"),
    [("PYTHON_VERSION", "Python"), ("NUMPY_VERSION", "NumPy"), ("GNURADIO_VERSION", "GNU Radio")],
)
def test_doctor_finds_mismatched_versions(monkeypatch, built, check):
    monkeypatch.setattr(diagnosis.built, built, "9.9.9")
    problems = {name: found for name, found in diagnosis.diagnose() if found.status == "problem"}
    assert list(problems) == [check]
    assert problems[check].remedy


def test_doctor_says_how_to_put_the_blocks_on_companions_path(monkeypatch):
    monkeypatch.delenv("GRC_BLOCKS_PATH")
    assert "export GRC_BLOCKS_PATH" in diagnosis.check_companion().remedy


@pytest.mark.parametrize(
    ("name", "package"), [("Gnuradio", "gnuradio-dev"), ("Eigen3", "libeigen3-dev")]
)
def test_the_build_names_a_missing_package(root, tmp_path, name, package):
    command = [
        "cmake",
        "-G",
        "Ninja",
        "-S",
        root,
        "-B",
        tmp_path,
        f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON",
    ]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode != 0
    assert f"sudo apt install {package}" in " ".join(result.stderr.split())
