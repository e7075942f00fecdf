"""Which distribution package brings each thing that we import or link to."""

PYTHON_PACKAGES = {
    "gnuradio": "gnuradio",
    "pmt": "gnuradio",
    "click": "python3-click",
    "numpy": "python3-numpy",
    "scipy": "python3-scipy",
    "h5py": "python3-h5py",
    "threadpoolctl": "python3-threadpoolctl",
    "matplotlib": "python3-matplotlib",
    "rich": "python3-rich",
    "pyqtgraph": "python3-pyqtgraph",
    "PyQt5": "python3-pyqt5",
    "zmq": "python3-zmq",
    "dask": "python3-distributed",
    "distributed": "python3-distributed",
}
_LIBRARY_PACKAGES = {"libhwy": "libhwy-dev", "libfftw": "libfftw3-dev", "libgnuradio": "gnuradio"}


def explain_import_error(error: ImportError) -> str:
    """The error, followed by the package that mends it."""
    text = str(error)
    if "otfs_isac" in text:
        return f"{text}. The installation is incomplete: install gr-otfs_isac again."
    package = PYTHON_PACKAGES.get((error.name or "").partition(".")[0]) or next(
        (package for library, package in _LIBRARY_PACKAGES.items() if library in text), None
    )
    if package is None:
        return f"{text}. `otfs-isac doctor` checks the installation."
    return f"{text}. Install it with: sudo apt install {package}"
