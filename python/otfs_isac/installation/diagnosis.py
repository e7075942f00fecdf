"""Checks of an installation. Each gives what it found, and how to mend it where it is wrong."""

import os
import resource
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from .. import _build_info as built
from ..support.errors import RunError
from .dependencies import PYTHON_PACKAGES, explain_import_error
from .locations import PACKAGE, blocks_folder

_REBUILD = "Build and install gr-otfs_isac again."
_SOCKET_BUFFER_BYTES = 33_554_432  # What UHD asks for on a 10 Gb/s link


@dataclass(frozen=True)
class Finding:
    """A `problem` stops the module working. `advice` matters only for some uses."""

    status: Literal["ok", "advice", "problem"]
    found: str
    remedy: str = ""


def _leading(version: str, parts: int) -> list[str]:
    return version.lstrip("v").split(".")[:parts]


def check_python() -> Finding:
    running = ".".join(map(str, sys.version_info[:3]))
    if _leading(running, 2) != _leading(built.PYTHON_VERSION, 2):
        found = f"{running}, but the module was built for {built.PYTHON_VERSION}"
        return Finding("problem", found, f"Run it with {built.PYTHON_EXECUTABLE}.")
    return Finding("ok", f"{running} at {sys.executable}; the package is in {PACKAGE}")


def check_numpy() -> Finding:
    numpy = import_module("numpy")
    found = f"{numpy.__version__} in {Path(str(numpy.__file__)).parent}"
    if _leading(numpy.__version__, 1) != _leading(built.NUMPY_VERSION, 1):
        remedy = f"Remove the one that hides the system's: {sys.executable} -m pip uninstall numpy"
        return Finding("problem", f"{found}, but GNU Radio has {built.NUMPY_VERSION}", remedy)
    return Finding("ok", found)


def check_gnuradio() -> Finding:
    running = import_module("gnuradio.gr").version()
    if _leading(running, 3) != _leading(built.GNURADIO_VERSION, 3):
        found = f"{running}, but the module was built for {built.GNURADIO_VERSION}"
        return Finding("problem", found, _REBUILD)
    return Finding("ok", running)


def check_pybind11() -> Finding:
    try:
        import_module("..bindings.simulation_blocks", __package__)
    except ImportError as error:
        if "unknown base type" not in str(error):
            raise
        remedy = f"Install the distribution's: sudo apt install pybind11-dev g++. {_REBUILD}"
        return Finding("problem", f"{built.PYBIND11_VERSION} does not match GNU Radio's", remedy)
    return Finding("ok", f"{built.PYBIND11_VERSION}, and it shares its types with GNU Radio's")


def check_packages() -> Finding:
    missing = {package for module, package in PYTHON_PACKAGES.items() if not find_spec(module)}
    if not missing:
        return Finding("ok", "all are installed")
    names = " ".join(sorted(missing))
    if missing == {PYTHON_PACKAGES["dask"]}:
        return Finding(
            "advice", "Dask is missing; only --workers needs it", f"sudo apt install {names}"
        )
    return Finding("problem", f"missing: {names}", f"sudo apt install {names}")


def check_companion() -> Finding:
    preferences = import_module("gnuradio.gr").prefs()
    searched = [os.getenv("GRC_BLOCKS_PATH", "")]
    searched += [
        preferences.get_string("grc", f"{scope}_blocks_path", "") for scope in ("local", "global")
    ]
    folders = [Path(name).expanduser().resolve() for name in ":".join(searched).split(":") if name]
    if blocks_folder() in folders:
        return Finding("ok", f"it searches {blocks_folder()}")
    return Finding(
        "advice",
        f"it does not search {blocks_folder()}",
        f"Start it with `otfs-isac grc`, or: export GRC_BLOCKS_PATH='{blocks_folder()}' "
        f"PYTHONPATH='{PACKAGE.parents[1]}'",
    )


def check_vector_path() -> Finding:
    kernels = import_module("..bindings.glrt_map", __package__)
    in_use, available = kernels.vector_path(), kernels.vector_paths()
    found = f"{in_use}, of {', '.join(available)}"
    if os.getenv("OTFS_ISAC_VECTOR_PATH"):
        return Finding("advice", f"{found}; it is forced", "unset OTFS_ISAC_VECTOR_PATH")
    return Finding("ok", found)


def check_socket_buffers() -> Finding:
    names = ("rmem_max", "wmem_max")
    smallest = min(int(Path("/proc/sys/net/core", name).read_text()) for name in names)
    if smallest >= _SOCKET_BUFFER_BYTES:
        return Finding("ok", f"{smallest} bytes")
    settings = " ".join(f"net.core.{name}={_SOCKET_BUFFER_BYTES}" for name in names)
    return Finding(
        "advice", f"{smallest} bytes is little for a networked USRP", f"sudo sysctl -w {settings}"
    )


def check_real_time() -> Finding:
    priority = resource.getrlimit(resource.RLIMIT_RTPRIO)[0]
    if priority != 0 or os.geteuid() == 0:
        return Finding("ok", "threads may raise their priority")
    remedy = "Add the line `YOUR_USER - rtprio 99` to /etc/security/limits.conf, and log in again."
    return Finding("advice", "threads may not raise their priority, which a radio wants", remedy)


CHECKS: dict[str, Callable[[], Finding]] = {
    "Python": check_python,
    "NumPy": check_numpy,
    "GNU Radio": check_gnuradio,
    "pybind11": check_pybind11,
    "Packages": check_packages,
    "Companion": check_companion,
    "Vector path": check_vector_path,
    "Socket buffers": check_socket_buffers,
    "Real time": check_real_time,
}


def diagnose() -> Iterator[tuple[str, Finding]]:
    for name, check in CHECKS.items():
        try:
            yield name, check()
        except ImportError as error:
            yield name, Finding("problem", "it does not load", explain_import_error(error))
        except (RunError, ValueError) as error:
            yield name, Finding("problem", str(error))
        except OSError as error:
            yield name, Finding("advice", f"it could not be checked: {error}")
