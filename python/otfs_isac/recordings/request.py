"""What the user asks the reader to open, and how."""

from dataclasses import dataclass

from ..support.errors import InputError
from .datatypes import Datatype, parse_datatype
from .limits import MAX_CHANNELS

LAYOUTS = ("interleaved", "sequential")
_FLAGS = {
    "sample_format": "format",
    "channel_order": "channels",
    "stored_channels": "stored-channels",
}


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
    flag: str | None = None
    """The command-line flag that named the paths, such as "--rx"; None when called from Python."""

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
        order = self.channel_order
        if order is not None and (not order or min(order) < 0 or len(set(order)) != len(order)):
            raise InputError(
                f"{self.option('channel_order')} is {list(order)}; "
                "it must list different channels, counted from 0"
            )

    def option(self, name: str) -> str:
        """How this user spells an argument, for messages."""
        return f"{self.flag}-{_FLAGS.get(name, name)}" if self.flag else f"`{name}`"

    @property
    def datatype(self) -> Datatype | None:
        if self.sample_format is None:
            return None
        return parse_datatype(self.sample_format, self.option("sample_format"))
