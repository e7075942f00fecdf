"""Detections as SigMF annotations on the received recording."""

import json
from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from itertools import accumulate
from pathlib import Path
from typing import Any, TextIO

from ..config import Config
from ..radar import Report
from ..recordings.forms.metadata import Fields, load_metadata
from ..recordings.forms.sigmf import EXTENSION, META, SIGMF_VERSION
from ..recordings.limits import MAX_METADATA_BYTES
from ..recordings.recording import Recording
from ..support.errors import InputError

_GENERATOR = "otfs-isac radar"


def own_metadata(rx: Recording) -> Path | None:
    """The metadata file that annotations can go into: that of a single, unpacked SigMF pair."""
    metadata = rx._datasets[0].metadata
    if len(rx._datasets) == 1 and metadata is not None and metadata.path.name.endswith(META):
        return metadata.path
    return None


class Annotations:
    """Writes the recording's metadata with one annotation a detection.

    Its other annotations stay, and those of an earlier run go. Unless the text is to replace the
    recording's own metadata, it is marked as having no samples.
    """

    def __init__(
        self,
        file: TextIO,
        config: Config,
        rx: Recording,
        received_start: Callable[[int], int],
        in_place: bool,
    ) -> None:
        self._file, self._received_start, self._in_place = file, received_start, in_place
        self._name = rx.name
        self._frame_samples = config.waveform.frame_samples
        self._dwell = config.radar.frames_per_dwell
        self._segments = rx._datasets[0].segments
        document = _document(rx)
        header = document["global"]
        offset = Fields(header, rx.name, "`global`").count("core:offset", 0, 0, 2**64)
        self._stored_before = list(accumulate((s.samples for s in self._segments), initial=offset))
        extensions = Fields(header, rx.name, "`global`").items("core:extensions")
        if not any(isinstance(e, dict) and e.get("name") == EXTENSION["name"] for e in extensions):
            header["core:extensions"] = [*extensions, EXTENSION]
        if not in_place:
            header.pop("core:dataset", None)
            header["core:metadata_only"] = True
        earlier = [
            Fields(entry, rx.name, "an annotation")
            for entry in Fields(document, rx.name, "the document").items("annotations")
        ]
        kept = [
            (entry.count("core:sample_start", 0, 0, 2**64), entry.members)
            for entry in earlier
            if entry.members.get("core:generator") != _GENERATOR
        ]
        self._kept = deque(sorted(kept, key=lambda pair: pair[0]))
        document.pop("annotations", None)
        self._separator = ""
        self._bytes = file.write(json.dumps(document, indent=1)[:-2] + ',\n "annotations": [')

    def _write(self, annotation: dict[str, Any]) -> None:
        self._bytes += self._file.write(f"{self._separator}\n  {json.dumps(annotation)}")
        self._separator = ","
        if self._in_place and self._bytes > MAX_METADATA_BYTES - 16:
            raise InputError(
                f"{self._name}: the annotations would take its metadata past the limit of "
                f"{MAX_METADATA_BYTES} bytes; write them to another file, or give --duration"
            )

    def _stored_index(self, frame: int, frames_later: int = 0) -> int:
        """SigMF counts the samples in the file, and so leaves gaps out."""
        index = self._received_start(frame) + frames_later * self._frame_samples
        before = max(0, bisect_right(self._segments, index, key=lambda s: s.start) - 1)
        segment = self._segments[before]
        return self._stored_before[before] + min(max(0, index - segment.start), segment.samples)

    def add(self, report: Report) -> None:
        first = report["frame"]
        start = self._stored_index(first)
        end = self._stored_index(first, self._dwell - first % self._dwell)
        while self._kept and self._kept[0][0] <= start:
            self._write(self._kept.popleft()[1])
        for detection in report["detections"]:
            self._write(
                {
                    "core:sample_start": start,
                    "core:sample_count": end - start,
                    "core:label": _label(detection),
                    "core:generator": _GENERATOR,
                    "otfs_isac:frame": first,
                    "otfs_isac:detection": detection,
                }
            )

    def finish(self) -> None:
        for _, annotation in self._kept:
            self._write(annotation)
        self._file.write("\n ]\n}\n")


def _label(detection: dict[str, Any]) -> str:
    place = "" if detection["range_m"] is None else f"{detection['range_m']:z.1f} m "
    return f"{place}{detection['velocity_mps']:+z.1f} m/s"


def _document(rx: Recording) -> dict[str, Any]:
    dataset = rx._datasets[0]
    if len(rx._datasets) == 1 and dataset.metadata and dataset.metadata.name.endswith(META):
        return load_metadata(dataset.metadata)
    stored = accumulate((segment.samples for segment in dataset.segments), initial=0)
    return {
        "global": {
            "core:datatype": dataset.datatype.name,
            "core:version": SIGMF_VERSION,
            "core:sample_rate": rx.sample_rate_hz,
            "core:num_channels": rx.channels,
        },
        "captures": [
            {
                "core:sample_start": start,
                "core:global_index": segment.start,
                "core:frequency": rx.carrier_hz,
            }
            for segment, start in zip(dataset.segments, stored, strict=False)
        ],
    }
