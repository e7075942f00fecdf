"""What the user asks the reader to open, and how."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..support.errors import InputError
from .datatypes import Datatype, parse_datatype
from .limits import MAX_CHANNELS
from .storage.pipes import Pipe, open_pipes

LAYOUTS = ("interleaved", "sequential")
DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_FLAGS = {"sample_format": "format", "channel_order": "channels"}


@dataclass(frozen=True)
class RecordingRequest:
    """The arguments of `open_recording`, as a value that can be sent to another process."""

    paths: tuple[str, ...]
    sample_format: str | None = None
    layout: str | None = None
    channel_order: tuple[int, ...] | None = None
    stored_channels: int | None = None
    conjugate: bool = False
    member: str | None = None
    verify_hash: bool = False
    iq: str | None = None
    decimal: str | None = None
    header_bytes: int | None = None
    ignore_rate: bool = False
    flag: str | None = None
    """The command-line flag that named the paths, such as "--rx"; None when called from Python."""
    pipes: Mapping[str, Pipe] = field(default_factory=dict, compare=False)
    """The paths that are streams, once they are open. They cannot go to another process."""

    def __post_init__(self) -> None:
        if self.layout not in (None, *LAYOUTS):
            raise InputError(
                f"{self.option('layout')} is {self.layout!r}; use {' or '.join(LAYOUTS)}"
            )
        if self.stored_channels is not None and not 1 <= self.stored_channels <= MAX_CHANNELS:
            raise InputError(
                f"{self.option('stored_channels')} is {self.stored_channels}; "
                f"it must be 1 to {MAX_CHANNELS}"
            )
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise InputError(f"{self.option('decimal')} is {self.decimal!r}; use point or comma")
        if (self.header_bytes or 0) < 0:
            raise InputError(
                f"{self.option('header_bytes')} is {self.header_bytes}; it must be 0 or more"
            )
        order = self.channel_order
        if order is not None and (not order or min(order) < 0 or len(set(order)) != len(order)):
            raise InputError(
                f"{self.option('channel_order')} is {list(order)}; "
                "it must list different channels, counted from 0"
            )

    def option(self, name: str) -> str:
        """How this user spells an argument, for messages."""
        suffix = _FLAGS.get(name, name).replace("_", "-")
        return f"{self.flag}-{suffix}" if self.flag else f"`{name}`"

    def for_other_process(self) -> "RecordingRequest":
        """That has its own current folder, and need not check hashes again."""
        paths = (p if p in self.pipes else str(Path(p).expanduser().absolute()) for p in self.paths)
        return replace(self, paths=tuple(paths), verify_hash=False)

    @property
    def datatype(self) -> Datatype | None:
        if self.sample_format is None:
            return None
        return parse_datatype(self.sample_format, self.option("sample_format"))


def with_open_pipes(*requests: RecordingRequest) -> list[RecordingRequest]:
    """Opens all their streams at once, since one program may be writing them all."""
    pipes = {name: pipe for request in requests for name, pipe in request.pipes.items()}
    pipes |= open_pipes(name for r in requests for name in r.paths if name not in pipes)
    return [
        replace(request, pipes={name: pipes[name] for name in request.paths if name in pipes})
        for request in requests
    ]
