"""The options that save what the radar saw."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Command = Callable[..., Any]


def map_options(command: Command) -> Command:
    """Adds the arguments `save_maps` and `no_cube`."""
    click.option("--no-cube", is_flag=True, help="Save only the maps, which are far smaller.")(
        command
    )
    return click.option(
        "--save-maps",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="Save each dwell's map and complex cube, and the spectrogram, as HDF5.",
    )(command)
