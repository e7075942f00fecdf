"""otfs-isac receive"""

import json
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ...support.errors import EXIT_DATA_LOST
from ..options import config_argument, set_option
from ..recording_options import open_and_warn, recording_options
from ..terminal import progress_bar, warn

if TYPE_CHECKING:
    from ...recordings.request import RecordingRequest


class _NothingToWriteError(Exception):
    """Leaves whatever file has the output's name."""


@click.command()
@config_argument
@recording_options("rx", "Received link frames, from one to four antennas.")
@click.option("--output", required=True, metavar="FILE", help="Where the received file goes.")
@click.option("--start", "start_s", type=float, default=0.0, metavar="SECONDS", help="Skip this.")
@click.option("--duration", "duration_s", type=float, metavar="SECONDS", help="Read only this.")
@click.option(
    "--threads",
    type=click.IntRange(1),
    default=2,
    show_default=True,
    help="The output does not depend on it.",
)
@set_option
def command(
    config_name: str,
    rx: "RecordingRequest",
    output: str,
    start_s: float,
    duration_s: float | None,
    threads: int,
    overrides: tuple[str, ...],
) -> int:
    """Recover the file that `transmit` sent, and print a summary as JSON.

    Bytes that were lost are zeros, and the rest keep their offsets; the exit status is then 3.

    \b
    Example:
      otfs-isac receive paper-isi --set array.tx=1 --rx tx --output copy.jpg
    """
    from ...config import load_config
    from ...replay.reception import Reception
    from ...support.files import atomic_output

    config = load_config(config_name, overrides)
    recording = open_and_warn(rx, config, None, "the link", start_s=start_s, duration_s=duration_s)
    said = len(recording.warnings)  # A stream may add one as it ends.
    with suppress(_NothingToWriteError), atomic_output(output) as path:
        seekable = path.is_file()
        with path.open("w+b") if seekable else tempfile.TemporaryFile() as file:
            reception = Reception(config, file, threads)
            with progress_bar("Receiving", recording.known_samples) as advance:
                reception.run(recording, advance)
            if not reception.found_file and Path(output).exists():
                raise _NothingToWriteError
            if not seekable:
                file.seek(0)
                with path.open("wb") as pipe:
                    shutil.copyfileobj(file, pipe)
    for warning in (*recording.warnings[said:], *reception.warnings(recording)):
        warn(warning)
    click.echo(json.dumps(reception.summary()))
    return 0 if reception.is_complete else EXIT_DATA_LOST
