"""The options that name a recording and say how to read it."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from ..config import Config
    from ..recordings.recording import Recording
    from ..recordings.request import RecordingRequest

from .terminal import warn

Command = Callable[..., Any]


def _channel_list(
    _: click.Context, __: click.Parameter, text: str | None
) -> tuple[int, ...] | None:
    try:
        return (
            None if text is None else tuple(map(int, text.strip("[]() ").replace(",", " ").split()))
        )
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of channels such as 1,0,3,2") from None


_DETAILS: dict[str, tuple[str, dict[str, Any]]] = {
    "sample_format": (
        "format",
        {
            "metavar": "TYPE",
            "help": "For a file with no metadata: fc32, sc16, cs16, cu8 or a SigMF datatype.",
        },
    ),
    "layout": (
        "layout",
        {
            "type": click.Choice(["interleaved", "sequential"], case_sensitive=False),
            "help": "Of a headerless file; sequential is one whole channel after another.",
        },
    ),
    "channel_order": (
        "channels",
        {
            "metavar": "LIST",
            "callback": _channel_list,
            "help": "The channels to use, in order, such as 1,0,3,2.",
        },
    ),
    "stored_channels": (
        "stored-channels",
        {
            "type": int,
            "metavar": "N",
            "help": "How many channels a headerless file holds, if not all are used.",
        },
    ),
    "conjugate": ("conjugate", {"is_flag": True, "help": "Mirror the spectrum."}),
    "member": ("member", {"metavar": "NAME", "help": "Which variable, or part of an archive."}),
    "iq": (
        "iq",
        {
            "metavar": "WHERE",
            "help": "For real numbers: the columns or variables of I and Q, such as 1,2; "
            "or pairs; or real.",
        },
    ),
    "decimal": (
        "decimal",
        {"metavar": "point|comma", "help": "The decimal mark of text that could have either."},
    ),
    "header_bytes": (
        "header-bytes",
        {"type": int, "metavar": "N", "help": "Skip a header, and read the rest as bare samples."},
    ),
    "ignore_rate": ("ignore-rate", {"is_flag": True, "help": "The file's sample rate is wrong."}),
    "verify_hash": ("verify-hash", {"is_flag": True, "help": "Check SigMF's SHA-512 sums first."}),
}


def recording_options(side: str, what: str, required: bool = True) -> Callable[[Command], Command]:
    """Adds --SIDE, --SIDE-format and the rest. The command gets one argument named SIDE for all of
    them: a RecordingRequest, with no paths if the recording is optional and was not named.
    """

    def decorate(command: Command) -> Command:
        @wraps(command)
        def gather(*arguments: Any, **options: Any) -> Any:
            from ..recordings.request import RecordingRequest
            from ..recordings.storage.pipes import ending_on_interrupt

            details = {name: options.pop(f"{side}_{name}") for name in _DETAILS}
            options[side] = RecordingRequest(options[side], **details, flag=f"--{side}")
            with ending_on_interrupt():
                return command(*arguments, **options)

        for name, (suffix, settings) in reversed(_DETAILS.items()):
            click.option(f"--{side}-{suffix}", f"{side}_{name}", **settings)(gather)
        return click.option(
            f"--{side}",
            multiple=True,
            required=required,
            metavar="REC",
            help=f"{what} Repeat it for one file a channel; - is standard input.",
        )(gather)

    return decorate


def open_and_warn(
    request: "RecordingRequest",
    config: "Config",
    channels: int | None,
    needed_by: str = "",
    **span: Any,
) -> "Recording":
    """Opens a recording for a command, and prints its warnings."""
    from ..recordings.opening import open_request

    recording = open_request(request, config, channels, needed_by, **span)
    for warning in recording.warnings:
        warn(warning)
    return recording
