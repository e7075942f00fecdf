"""Recordings as the ends of a flowgraph."""

from functools import partial
from typing import Any

from gnuradio import gr

from ..bindings import recording_blocks as native
from ..config import Config
from ..recordings.limits import MAX_STREAM_SAMPLES
from ..recordings.opening import Paths, open_request, request_for
from ..recordings.recording import Recording
from ..recordings.writer import Description, StrPath
from .link_hints import reception_hint

_LINK_ANTENNAS = 4
_LINK_SEARCH_SAMPLES = 2**22


def _link_hints(config: Config, recording: Recording) -> list[str]:
    """A receiver finds nothing in a mirrored spectrum, and cannot say why. The radar does."""
    if recording.channels > _LINK_ANTENNAS:
        return []
    hint = reception_hint(config, recording, _LINK_SEARCH_SAMPLES)
    return [hint] if hint else []


def recording_source(
    config: Config,
    paths: Paths,
    channels: int,
    *,
    repeat: bool = False,
    start_s: float = 0.0,
    duration_s: float | None = None,
    **options: Any,
) -> native.recording_source:
    """Plays whatever `open_recording` opens, one output a channel; `options` are its own.

    `start_s` is rounded to a whole frame, so that the stream still starts with one. Output 0 has
    an `otfs_gap` tag wherever samples are missing or not finite, and `otfs_delay` tags.
    A stream is taken in to its end first.
    """
    frame_s = config.waveform.frame_duration_s
    if 0 < start_s < float("inf"):
        start_s = round(start_s / frame_s) * frame_s
    recording = open_request(
        request_for(paths, **options), config, channels, start_s=start_s, duration_s=duration_s
    )
    recording.samples_up_to(MAX_STREAM_SAMPLES)
    for warning in (*recording.warnings, *_link_hints(config, recording)):
        gr.logger("recording_source").warn(warning)
    return native.recording_source(recording._layout, repeat)


class recording_sink(native.recording_sink):
    """Records one input a channel as `RecordingWriter` does, with input 0's gap and delay tags.

    `calibration` is by default the one that the configuration names.
    The recording is closed when the flowgraph stops. `error()` says why it ended early, if it did.
    """

    def __init__(
        self,
        config: Config,
        stem: StrPath,
        channels: int,
        *,
        calibration: Any = None,
        sample_format: str = "cf32_le",
        description: str = "",
    ) -> None:
        self._description = Description(config, channels, sample_format, description)
        rate_hz = config.waveform.sample_rate_hz
        self._description.create(
            partial(super().__init__, sample_rate_hz=rate_hz), stem, calibration
        )

    def set_calibration(self, calibration: Any) -> None:
        """Stores a calibration that was measured after recording began."""
        self._set_global(self._description.global_json(calibration))
