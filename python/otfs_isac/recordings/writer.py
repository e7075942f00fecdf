"""Writing multichannel SigMF that holds all that a replay needs."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._build_info import VERSION
from ..bindings import recording as native
from ..config import Config
from ..config.calibration import configured_calibration
from ..support.errors import InputError
from .datatypes import parse_datatype
from .forms.sigmf import DATA, EXTENSION, META, SIGMF_VERSION
from .limits import MAX_CHANNELS, MAX_METADATA_BYTES

StrPath = str | os.PathLike[str]
_Opened = TypeVar("_Opened")


class Description:
    """What a new recording's metadata says of it."""

    def __init__(self, config: Config, channels: int, sample_format: str, text: str) -> None:
        self._datatype = parse_datatype(sample_format, "sample_format").name
        if self._datatype not in ("cf32_le", "ci16_le"):
            raise InputError(f"sample_format is {sample_format}; cf32_le or ci16_le can be written")
        if not 1 <= channels <= MAX_CHANNELS:
            raise InputError(f"a recording has 1 to {MAX_CHANNELS} channels, not {channels}")
        self._config, self._channels, self._text = config, channels, text

    def global_json(self, calibration: Any) -> str:
        fields: dict[str, Any] = {
            "core:datatype": self._datatype,
            "core:version": SIGMF_VERSION,
            "core:sample_rate": self._config.waveform.sample_rate_hz,
            "core:num_channels": self._channels,
            "core:recorder": f"gr-otfs_isac {VERSION}",
            "core:extensions": [EXTENSION],
            "otfs_isac:config": self._config.to_dict(),
        }
        if self._text:
            fields["core:description"] = self._text
        if calibration is not None:
            fields["otfs_isac:calibration"] = calibration.to_dict()
        return json.dumps(fields, indent=1, allow_nan=False)

    def create(
        self, opener: Callable[[native.Target], _Opened], stem: StrPath, calibration: Any
    ) -> _Opened:
        """Has `opener` make the files. By default the calibration is the configuration's."""
        if calibration is None:
            calibration = configured_calibration(self._config)
        try:
            return opener(self._target(stem, calibration))
        except OSError as error:
            raise InputError(error.strerror) from None

    def _target(self, stem: StrPath, calibration: Any) -> native.Target:
        """Makes the stem's folder if need be."""
        name = os.fspath(stem).removesuffix(META).removesuffix(DATA)
        if not name or name.endswith("/") or "\0" in name:
            raise InputError(f"{name!r} is no name for a recording; give one such as run/radar")
        global_json = self.global_json(calibration)
        path = Path(name).expanduser().absolute()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{name}: cannot be written: {error.strerror}") from None
        return native.Target(
            os.fsencode(path),
            self._channels,
            self._datatype == "ci16_le",
            global_json,
            f', "core:frequency": {json.dumps(self._config.waveform.carrier_hz)}',
            MAX_METADATA_BYTES,
        )


class RecordingWriter:
    """Writes STEM.sigmf-data and STEM.sigmf-meta, which open at any moment, even after a kill.

    A recording that already has the name stays until `close`; meanwhile the new one is
    STEM.partial. As a context manager it closes on success, keeps what it has after a full disk
    or Ctrl-C, and removes it after any other error. `ci16_le` has full scale 1.
    `calibration` is stored, not applied; by default it is the one that the configuration names.
    """

    def __init__(
        self,
        stem: StrPath,
        config: Config,
        channels: int,
        *,
        calibration: Any = None,
        sample_format: str = "cf32_le",
        description: str = "",
    ) -> None:
        self._description = Description(config, channels, sample_format, description)
        self._native = self._description.create(native.Writer, stem, calibration)

    @property
    def samples(self) -> int:
        """The stream's length so far, gaps included."""
        return self._native.position

    @property
    def clipped_values(self) -> int:
        """How many values of I or Q were beyond `ci16_le`'s full scale."""
        return self._native.clipped_components

    def write(self, samples: ArrayLike) -> None:
        """Appends (channels, count) samples, or (count,) for one channel."""
        self._native.write(np.atleast_2d(np.asarray(samples)))

    def mark_gap(self, start: int, count: int) -> None:
        """These samples, still to be written, are not valid. They are left out of the file."""
        self._native.mark_gap(start, count)

    def mark_delay(self, start: int, delay_samples: float) -> None:
        """From this sample, still to be written, echoes are this much beyond the loop delay."""
        self._native.mark_delay(start, delay_samples)

    def set_calibration(self, calibration: Any) -> None:
        """Stores a calibration that was measured after recording began."""
        self._native.set_global(self._description.global_json(calibration))

    def close(self) -> None:
        self._native.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is None:
            self.close()
        elif not isinstance(error, OSError | KeyboardInterrupt):
            self._native.discard()
