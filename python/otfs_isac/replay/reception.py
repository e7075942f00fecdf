"""A recording to the file that it carries, with an account of what was lost and why."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, BinaryIO

from ..blocks.link_hints import reception_hint
from ..config import Config, load_config
from ..link.file_transfer import FileAssembler, identify
from ..link.receiver import Frame, Receiver, max_carrier_offset_hz
from ..recordings.recording import Recording
from ..support.errors import InputError, RunError

_BLOCK_SAMPLES = 1 << 17
_RANGES_SHOWN = 20
_SHARED_KEYS = {
    "waveform": ("delay_bins", "doppler_bins", "prefix_samples", "subcarrier_spacing_hz", "seed"),
    "array": ("tx",),
}


class Reception:
    def __init__(self, config: Config, file: BinaryIO, threads: int) -> None:
        self._config, self._file = config, file
        self._receiver = Receiver(config, threads)
        self._assembler = FileAssembler(file)
        self._headers = 0
        self._snr_db_sum = 0.0

    def run(self, recording: Recording, advance: Callable[[float], None]) -> None:
        # Frames are numbered, so a long gap need not be sat through.
        for block, _ in recording.blocks(_BLOCK_SAMPLES, skip_gaps_over=8 * _BLOCK_SAMPLES):
            self._take(self._receiver.process(block))
            advance(block.shape[1])
        with warnings.catch_warnings(action="ignore"):  # `warnings` gives a fuller hint.
            self._take(self._receiver.flush())
        identity = self._assembler.identity
        if identity and not self._assembler.missing and identify(self._file) != identity:
            raise RunError(
                "every frame passed its CRC but the whole file does not; it was not kept"
            )

    def _take(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            self._headers += 1
            self._snr_db_sum += frame.statistics["snr_db"]
            for packet in frame.packets:
                self._assembler.add(packet)

    @property
    def found_file(self) -> bool:
        return self._assembler.identity is not None

    @property
    def is_complete(self) -> bool:
        if self.found_file:
            return not self._assembler.missing
        return self._receiver.frames_ok > 0 and self._receiver.frames_lost == 0

    def summary(self) -> dict[str, Any]:
        assembler = self._assembler
        size = assembler.identity.size if assembler.identity else 0
        missing_bytes = sum(end - start for start, end in assembler.missing)
        # Frames before the first one seen and after the last show only as missing bytes.
        missing_frames = math.ceil(missing_bytes / (assembler.chunk_bytes or max(size, 1)))
        return {
            "frames_ok": self._receiver.frames_ok,
            "frames_lost": max(self._receiver.frames_lost, missing_frames),
            "bytes": size - missing_bytes,
            "file_bytes": size if self.found_file else None,
            "missing_ranges": assembler.missing,
            "snr_db": round(self._snr_db_sum / self._headers, 2) if self._headers else None,
        }

    def warnings(self, recording: Recording) -> Iterator[str]:
        receiver, summary = self._receiver, self.summary()
        if missing := self._assembler.missing:
            shown = ", ".join(f"{start}-{end - 1}" for start, end in missing[:_RANGES_SHOWN])
            more = len(missing) - _RANGES_SHOWN
            yield (
                f"{summary['file_bytes'] - summary['bytes']} of {summary['file_bytes']} bytes are "
                f"missing, and zeros stand in their place: bytes {shown}"
                + (f" and {more} more ranges, all in missing_ranges" if more > 0 else "")
            )
        if receiver.frames_ok and not self.found_file:
            yield "the frames that arrived carry no file from `transmit`"
        elif self._assembler.other_packets:
            yield f"{self._assembler.other_packets} packets not of the first file were left out"
        if receiver.foreign_headers > self._headers:
            yield "the frames are of another version of the format; update both ends"
        elif not self._headers and (hint := reception_hint(self._config, recording)):
            yield hint
        elif not self._headers:
            yield (
                f"no frames were found in {recording.name}. If it holds a transmission, the "
                f"configuration may not match: {self._mismatch(recording)}. Or the carrier is off "
                f"by more than link.max_carrier_offset_hz, {max_carrier_offset_hz(self._config):g}."
            )
        elif receiver.frames_lost >= receiver.frames_ok:
            yield (
                f"most frames failed, at an SNR of about {summary['snr_db']:.0f} dB. The signal "
                f"may be too weak for its modulation, or the configuration may not match: "
                f"{self._mismatch(recording)}."
            )

    def _mismatch(self, recording: Recording) -> str:
        differences = []
        with suppress(InputError):
            stored = (
                load_config(recording.stored_config)
                if isinstance(recording.stored_config, dict)
                else self._config
            )
            for section, keys in _SHARED_KEYS.items():
                for key in keys:
                    ours, theirs = (
                        getattr(getattr(c, section), key) for c in (self._config, stored)
                    )
                    if ours != theirs:
                        differences.append(
                            f"{section}.{key} is {ours}, but {theirs} in the recording"
                        )
        return (
            "; ".join(differences)
            or "[waveform] and array.tx must be the same as the transmitter's"
        )
