"""What to replay, as a value that another machine can act on."""

from dataclasses import dataclass, replace
from typing import Any

from ..config import Config, load_config
from ..config.calibration import Calibration, configured_calibration
from ..recordings.opening import open_request
from ..recordings.recording import Recording
from ..recordings.request import RecordingRequest
from ..support.errors import InputError


@dataclass(frozen=True)
class Job:
    config: Config
    calibration: Calibration | None
    tx: RecordingRequest
    rx: RecordingRequest
    threads: int = 1
    repeat_tx: bool = False
    tx_start: int = 0
    """The sample of the sent recording at which frame 0 starts."""
    offset_samples: float = 0.0
    """How much later the received recording is than the loop delay says."""

    def open(self) -> tuple[Recording, Recording]:
        array = self.config.array
        return (
            open_request(self.tx, self.config, array.tx, "array.tx"),
            open_request(self.rx, self.config, array.rx, "array.rx"),
        )

    def for_workers(self) -> "Job":
        return replace(self, tx=self.tx.for_other_process(), rx=self.rx.for_other_process())


def stored_config(rx: RecordingRequest, overrides: tuple[str, ...]) -> Config:
    """The configuration that our writer left in a recording."""
    recording = open_request(replace(rx, verify_hash=False), None, None)
    if not isinstance(recording.stored_config, dict):
        raise InputError(
            f"{recording.name}: it holds no configuration; run radar CONFIG --tx REC --rx REC"
        )
    try:
        config = load_config(recording.stored_config)
    except InputError as error:
        raise InputError(f"{recording.name}: in its stored configuration, {error}") from None
    # The file that this key named may have changed since, or be on another machine. The recording
    # has a copy if one was applied.
    return load_config(config.changed({"radar.calibration": None}), overrides)


def choose_calibration(config: Config, rx: Recording, use_stored: bool) -> Calibration | None:
    """The file that the configuration names, or else the one stored with the samples."""
    stored: Any = rx.stored_calibration
    if config.radar.calibration or stored is None or not use_stored:
        return configured_calibration(config)
    calibration = Calibration.from_dict(stored, f"the calibration stored in {rx.name}")
    calibration.check(config)
    return calibration
