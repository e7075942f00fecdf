"""What `calibrate`, `check` and `live` share."""

import math
import os
import sys
from typing import TYPE_CHECKING

import click

from ..support.errors import InputError
from .terminal import warn

if TYPE_CHECKING:
    from ..blocks.usrp import radio
    from ..config import Config
    from ..radio.estimation import Reference

_LONGEST_DURATION_S = 1e8

simulate_option = click.option(
    "--simulate", is_flag=True, help="Use a simulated radio, in the configuration's [scene]."
)
background_option = click.option(
    "--background/--no-background",
    default=True,
    help="First measure without the reference, and subtract that. On by default.",
)


def chosen_reference(
    range_m: float | None, angle_deg: float | None, cable_delay_s: float | None, prefix: str
) -> "Reference | None":
    """`prefix` is how the command's options start."""
    from ..radio.estimation import Reference

    if range_m is None and angle_deg is not None:
        raise InputError(f"{prefix}angle needs the reflector's {prefix}range too")
    if range_m is not None and cable_delay_s is not None:
        raise InputError(f"give {prefix}range or {prefix}cable, not both")
    if range_m is not None:
        return Reference.reflector(range_m, angle_deg or 0.0)
    return None if cable_delay_s is None else Reference.cable(cable_delay_s)


def whole_dwells(config: "Config", duration_s: float) -> int:
    """The frames of --duration, rounded up to whole dwells."""
    if not 0 < duration_s <= _LONGEST_DURATION_S:
        raise InputError(
            f"--duration is {duration_s:g}, and must be above 0 and at most {_LONGEST_DURATION_S:g}"
        )
    dwell = config.radar.frames_per_dwell
    return dwell * max(1, math.ceil(duration_s / (dwell * config.waveform.frame_duration_s) - 1e-9))


def open_radio(config: "Config", simulate: bool) -> "radio":
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
    os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")  # We count its O, U and L ourselves.
    from ..blocks.usrp import radio

    device = radio(config, simulate=simulate, sent=True)
    for message in device.warnings:
        warn(message)
    return device


def require_operator(simulate: bool, background: bool) -> None:
    if background and not simulate and not sys.stdin.isatty():
        raise InputError(
            "measuring the background needs someone to move the reference. Run this in a "
            "terminal, or give --no-background."
        )


def instruct(instruction: str) -> None:
    """Waits for Enter, if there is anyone to press it."""
    if sys.stdin.isatty():
        click.echo(f"{instruction}, then press Enter. ", err=True, nl=False)
        if not sys.stdin.readline():
            raise click.Abort
