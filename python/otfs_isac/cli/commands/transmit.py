"""otfs-isac transmit"""

import shutil
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import click

from ...support.errors import InputError
from ..options import config_argument, set_option
from ..terminal import progress_bar


def _open_seekable(name: str, stack: ExitStack) -> BinaryIO:
    """Every packet carries the file's size and CRC, so a pipe is first read to its end."""
    try:
        source = sys.stdin.buffer if name == "-" else stack.enter_context(Path(name).open("rb"))  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from None
    if name != "-" and Path(name).is_char_device() and not Path(name).samefile("/dev/null"):
        raise InputError(f"{name}: is a device, which may never end. Pipe it through head -c.")
    if name != "-" and source.seekable():
        return source
    copy: BinaryIO = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(source, copy)
    return copy


@click.command()
@config_argument
@click.option("--input", "source", required=True, metavar="FILE", help="What to send; - is stdin.")
@click.option("--output", required=True, metavar="STEM", help="The SigMF recording to write.")
@set_option
def command(config_name: str, source: str, output: str, overrides: tuple[str, ...]) -> None:
    """Turn a file into link frames, as a recording with one channel for each antenna.

    \b
    Example:
      otfs-isac transmit paper-isi --set array.tx=1 --input photo.jpg --output tx
    """
    from ...config import load_config
    from ...link import Transmitter
    from ...link.file_transfer import FileSender
    from ...recordings import RecordingWriter

    config = load_config(config_name, overrides)
    transmitter = Transmitter(config.changed({"link.queue_bytes": 1 << 21}))
    with ExitStack() as stack:
        sender = FileSender(_open_seekable(source, stack), transmitter.packet_bytes_per_frame)
        writer = stack.enter_context(RecordingWriter(output, config, config.array.tx))
        advance = stack.enter_context(progress_bar("Transmitting", sender.identity.size))
        for packet in sender:
            transmitter.send(packet)
            while not transmitter.idle:
                writer.write(transmitter.frames(1))
            advance(len(packet))
        frames = writer.samples // config.waveform.frame_samples
    seconds = frames * config.waveform.frame_duration_s
    click.echo(f"{sender.identity.size} bytes in {frames} frames, {seconds:.4g} s", err=True)
