"""What to replay, as a value that another machine can act on."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..config import Config, load_config, preset_names
from ..config.calibration import Calibration, configured_calibration
from ..recordings.opening import open_request
from ..recordings.recording import Recording
from ..recordings.request import RecordingRequest, with_open_pipes
from ..support.errors import InputError


@dataclass(frozen=True)
class Job:
    config: Config
    calibration: Calibration | None
    tx: RecordingRequest
    rx: RecordingRequest
    threads: int = 1
    repeat_tx: bool = False
    align: bool = False
    use_stored_calibration: bool = True
    tx_start: int = 0
    """The sample of the sent recording at which frame 0 starts."""
    offset_samples: float = 0.0
    """How much later the received recording is than the loop delay says."""

    @property
    def loop_delay_samples(self) -> float:
        """As it is given; 0 if it is to be followed."""
        radar = self.config.radar
        if self.calibration is None or radar.follows_delay:
            return radar.given_delay_samples
        return self.calibration.loop_delay_samples

    def option(self, name: str) -> str:
        """How this user spells an argument, for messages."""
        return f"--{name.replace('_', '-')}" if self.rx.flag else f"`{name}`"

    def with_open_pipes(self) -> "Job":
        tx, rx = with_open_pipes(self.tx, self.rx)
        return replace(self, tx=tx, rx=rx)

    def open(self) -> tuple[Recording, Recording]:
        array = self.config.array
        return (
            open_request(self.tx, self.config, array.tx, "array.tx"),
            open_request(self.rx, self.config, array.rx, "array.rx"),
        )

    def for_workers(self) -> "Job":
        return replace(self, tx=self.tx.for_other_process(), rx=self.rx.for_other_process())


def make_job(
    source: Config | str,
    overrides: tuple[str, ...],
    tx: RecordingRequest,
    rx: RecordingRequest,
    **options: Any,
) -> Job:
    """`source` is a configuration, its name, or a folder of recordings that holds one."""
    if isinstance(source, str) and (folder := Path(source).expanduser()).is_dir():
        if rx.paths and source.lower() in preset_names():
            config = load_config(source, overrides)
            if tx.paths or config.bistatic.enabled:
                return Job(config, None, tx, rx, **options)
        if not any(folder.glob("radar*")):
            raise InputError(
                f"{source}: the folder has no recording named radar; "
                "give CONFIG --tx REC --rx REC instead"
            )
        own_rx = (str(folder / "radar"),)
        stored = RecordingRequest(own_rx, flag=rx.flag) if rx.paths else replace(rx, paths=own_rx)
        config = stored_config(stored, overrides)
        own_tx = () if config.bistatic.enabled else (str(folder / "tx"),)
        tx, rx = replace(tx, paths=tx.paths or own_tx), replace(rx, paths=rx.paths or own_rx)
        return Job(config, None, tx, rx, **options)
    if not rx.paths and isinstance(source, str):
        raise InputError(f"{source} is not a folder of recordings, so --tx and --rx are needed")
    job = Job(load_config(source, overrides), None, tx, rx, **options)
    if not rx.paths or not (tx.paths or job.config.bistatic.enabled):
        raise InputError(
            f"{job.option('tx')} and {job.option('rx')} are needed; only a second node, "
            "with bistatic.baseline_m, does without the first"
        )
    return job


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


def choose_calibration(job: Job, rx: Recording) -> Calibration | None:
    """The file that the configuration names, or else the one stored with the samples."""
    config, stored = job.config, rx.stored_calibration
    if config.radar.calibration or stored is None or not job.use_stored_calibration:
        return configured_calibration(config)
    calibration = Calibration.from_dict(stored, f"the calibration stored in {rx.name}")
    calibration.check(config)
    return calibration
