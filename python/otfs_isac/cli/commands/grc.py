"""otfs-isac grc"""

import os
import shutil
from pathlib import Path

import click

from ...installation.locations import companion_environment, flowgraphs_folder
from ...support.errors import InputError, RunError


@click.command("grc", short_help="Open GNU Radio Companion with the blocks on its path.")
@click.argument("file", required=False, type=click.Path())
def command(file: str | None) -> None:
    """Open GNU Radio Companion with the blocks on its path.

    FILE is a flowgraph, or the name of a shipped one.

    \b
    Example:
      otfs-isac grc loopback
    """
    files = [_locate(file)] if file else []
    companion = shutil.which("gnuradio-companion")
    if companion is None:
        raise RunError("Companion is missing. Install it with: sudo apt install gnuradio")
    if not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        raise RunError("Companion needs a display. Run it on a desktop, or over ssh -X.")
    os.execve(companion, [companion, *files], companion_environment())


def _locate(file: str) -> str:
    if Path(file).is_file():
        return file
    shipped = {path.stem: path for path in sorted(flowgraphs_folder().glob("*.grc"))}
    name = file.removesuffix(".grc")
    if name not in shipped:
        raise InputError(f"{file}: no such file. Shipped flowgraphs: {', '.join(shipped)}")
    return str(shipped[name])
