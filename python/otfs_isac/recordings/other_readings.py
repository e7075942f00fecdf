"""Other ways in which a recording might have been meant, to try when it does not fit."""

from collections.abc import Iterator
from typing import Any

from .recording import Recording
from .sniff import likely_datatype


def other_readings(recording: Recording) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each as words for the user, such as "with --rx-conjugate", and as changes to its request."""
    if recording._opening is None:
        return
    request, dataset = recording._opening.request, recording._datasets[0]
    mirror = "without" if request.conjugate else "with"
    yield (
        f"{mirror} {request.option('conjugate')}, which mirrors the spectrum",
        {"conjugate": not request.conjugate},
    )
    if dataset.type_is_certain or not dataset.segments:
        return
    if dataset.metadata is None and dataset.channels > 1 and request.layout is None:
        yield f"with {request.option('layout')} sequential", {"layout": "sequential"}
    first_byte = dataset.segments[0].byte_offset
    if guess := likely_datatype(dataset.blob, first_byte, None, dataset.datatype):
        yield f"with {request.option('sample_format')} {guess.name}", {"sample_format": guess.name}
