"""What the radar saw, in HDF5: each dwell's map and cube, and the micro-Doppler spectrogram."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any, NamedTuple, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from .._build_info import VERSION
from ..config import Config
from ..support.errors import InputError, RunError
from .storage.ordered_file import OrderedFile

FORMAT = "otfs_isac maps"
FORMAT_VERSION = 1
_CHUNK_BYTES = 2**13
# Each variable's axes, units and meaning. An axis is a variable of the same name, as in netCDF.
_VARIABLES = {
    "time_s": (("time_s",), "s", "start of the dwell"),
    "velocity_mps": (("velocity_mps",), "m/s", "velocity, positive approaching"),
    "range_m": (("range_m",), "m", "range"),
    "tx": (("tx",), "1", "transmit antenna"),
    "rx": (("rx",), "1", "receive antenna"),
    "frame": (("time_s",), "1", "first frame of the dwell"),
    "frames": (("time_s",), "1", "frames integrated"),
    "map": (("time_s", "velocity_mps", "range_m"), "1", "power over the floor"),
    "spectrogram": (("time_s", "velocity_mps"), "1", "strongest power over the floor at any range"),
    "cube": (("time_s", "velocity_mps", "range_m", "tx", "rx"), "1", "amplitude over the noise"),
}


class SavedMaps(NamedTuple):
    time_s: NDArray[np.float64]
    frame: NDArray[np.int64]
    frames: NDArray[np.int64]
    velocity_mps: NDArray[np.float64]
    range_m: NDArray[np.float64]
    map: NDArray[np.float32]  # (dwells, velocities, ranges)
    spectrogram: NDArray[np.float32]  # (dwells, velocities)
    cube: NDArray[np.complex64] | None  # (dwells, velocities, ranges, N_T, N_R)
    config: dict[str, Any]


class MapWriter:
    """Appends dwells to a file that can be opened at any time, also after a kill or a full disk.

    A file that already has the name is replaced on closing. Until then, and after a failure, the
    new one is NAME.partial.h5. With no dwell there is no file.
    """

    def __init__(self, path: str | os.PathLike[str], config: Config) -> None:
        self._config = config
        self._target = Path(path).expanduser().resolve()
        self._partial = self._target.with_suffix(f".partial{self._target.suffix}")
        if self._target.exists() and not self._target.is_file():
            raise InputError(f"{os.fspath(path)}: maps need a regular file")
        try:
            self._file = OrderedFile(self._partial)
        except OSError as error:
            raise InputError(f"{os.fspath(path)}: cannot be written: {error.strerror}") from None
        self._hdf5 = h5py.File(self._file, "w", libver="earliest", rdcc_nbytes=0)
        self._growing: dict[str, Any] = {}
        self.dwells = 0

    def add(
        self,
        report: Mapping[str, Any],
        radar_map: Sequence[NDArray[Any]],
        cube: Sequence[NDArray[Any]] | None = None,
    ) -> None:
        """A report, with what `Radar.last_map` and, always or never, `Radar.last_cube` gave."""
        power, ranges_m, velocities_mps = radar_map
        values = {
            "time_s": np.asarray(report["time_s"], np.float64),
            "frame": np.asarray(report["frame"], np.int64),
            "frames": np.asarray(report["frames"], np.int64),
            "map": np.asarray(power, np.float32),
            "spectrogram": np.asarray(power, np.float32).max(axis=1),
        }
        if cube is not None:
            values["cube"] = np.asarray(cube[0], np.complex64)
        if not self._growing:
            self._create(values, {"velocity_mps": velocities_mps, "range_m": ranges_m})
        shapes = {name: value.shape for name, value in values.items()}
        if shapes != self._shapes:
            raise InputError(f"{self._target}: a dwell has {shapes}, and the first {self._shapes}")
        for name, value in values.items():
            self._growing[name].resize(self.dwells + 1, axis=0)
            self._growing[name][self.dwells] = value
        self._commit()
        self.dwells += 1
        if self.dwells == 1 and not self._target.exists():
            self._partial = self._partial.replace(self._target)

    def close(self, complete: bool = True) -> None:
        """Only a `complete` file replaces an older one."""
        if self._file.closed:
            return
        self._hdf5.close()  # Every dwell is on the disk, and what this writes is not committed.
        self._file.close()
        if not self.dwells:
            self._partial.unlink()
        elif complete:
            self._partial.replace(self._target)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self.close(complete=kind is None)

    def _create(self, values: dict[str, NDArray[Any]], axes: dict[str, NDArray[Any]]) -> None:
        file, config = self._hdf5, self._config
        self._shapes = {name: value.shape for name, value in values.items()}
        file.attrs.update(
            format=np.bytes_(FORMAT),
            version=FORMAT_VERSION,
            generator=np.bytes_(f"gr-otfs_isac {VERSION}"),
            config=json.dumps(config.to_dict()),
        )
        if "cube" in values:
            tx, rx = values["cube"].shape[2:]
            axes |= {"tx": np.arange(tx), "rx": np.arange(rx)}
            file["complex64"] = np.dtype(np.complex64)  # netCDF reads only types that have a name.
        for name, value in values.items():
            self._growing[name] = file.create_dataset(
                name,
                (0, *value.shape),
                file["complex64"] if name == "cube" else value.dtype,
                maxshape=(None, *value.shape),
                chunks=(max(1, _CHUNK_BYTES // value.nbytes), *value.shape),
            )
        for name, axis in axes.items():
            file[name] = axis
        for name in (*axes, "time_s"):
            file[name].make_scale(name)
        for name in (*axes, *values):
            dimensions, units, meaning = _VARIABLES[name]
            file[name].attrs.update(units=np.bytes_(units), long_name=np.bytes_(meaning))
            for index, dimension in enumerate(dimensions if dimensions != (name,) else ()):
                file[name].dims[index].attach_scale(file[dimension])
        self._commit()

    def _commit(self) -> None:
        self._hdf5.flush()
        try:
            self._file.commit()
        except OSError as error:
            raise RunError(
                f"{self._partial}: {error.strerror}; it keeps its first {self.dwells} dwells"
            ) from None


def load_maps(
    path: str | os.PathLike[str], dwells: slice = slice(None), cubes: bool = True
) -> SavedMaps:
    """The arrays of a file that `--save-maps` or a MapWriter wrote, or a slice of its dwells."""
    name = os.fspath(path)
    try:
        with h5py.File(Path(path).expanduser(), "r") as file:
            if file.attrs.get("format") != FORMAT.encode():
                raise InputError(f"{name}: it is not a file of saved maps")
            if file.attrs["version"] > FORMAT_VERSION:
                raise InputError(
                    f"{name}: it has version {file.attrs['version']} of the format, "
                    f"and this release reads up to {FORMAT_VERSION}"
                )
            return SavedMaps(
                time_s=file["time_s"][dwells],
                frame=file["frame"][dwells],
                frames=file["frames"][dwells],
                velocity_mps=file["velocity_mps"][:],
                range_m=file["range_m"][:],
                map=file["map"][dwells],
                spectrogram=file["spectrogram"][dwells],
                cube=file["cube"][dwells] if cubes and "cube" in file else None,
                config=json.loads(file.attrs["config"]),
            )
    except (OSError, KeyError) as error:
        raise InputError(f"{name}: cannot be read as saved maps: {error}") from None
