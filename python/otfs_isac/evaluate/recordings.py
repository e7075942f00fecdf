"""How fast recordings are read and replayed, each figure beside its baseline.

Run as a module. It needs 8 GB of disk, and as much free memory for the page cache.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click
import numpy as np

from ..config import load_config
from ..recordings.opening import open_recording
from ..recordings.recording import sample_buffer
from ..recordings.writer import RecordingWriter
from ..simulation.channel import propagate
from ..waveform import random_frames

_READ_ROUNDS = 7
_READ_BYTES = 480 << 20


def _looped_scene(
    folder: Path, preset: str, loop_frames: int, gigabytes: float, sample_format: str
) -> list[str]:
    """The arguments that replay a loop of a preset's scene. Files already there are used again."""
    tx, rx = folder / f"{preset}-tx", folder / f"{preset}-{gigabytes * 1000:.0f}MB-{sample_format}"
    if not rx.with_suffix(".sigmf-meta").exists():
        config = load_config(preset)
        sent = random_frames(config, loop_frames)
        echoes = propagate(config, sent)[0]
        echoes *= 0.9 / abs(echoes).max()
        loop_bytes = echoes.nbytes if sample_format == "cf32_le" else echoes.nbytes // 2
        with RecordingWriter(tx, config, len(sent)) as writer:
            writer.write(sent)
        with RecordingWriter(rx, config, len(echoes), sample_format=sample_format) as writer:
            for _ in range(round(gigabytes * 1e9 / loop_bytes)):
                writer.write(echoes)
    return [preset, "--tx", str(tx), "--repeat-tx", "--rx", str(rx)]


def _seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def _cat(path: str | Path) -> None:
    subprocess.run(["cat", path], stdout=subprocess.DEVNULL, check=True)


def _read(path: Path, sample_format: str, channels: int) -> None:
    recording = open_recording(path, sample_format=sample_format, channels=channels)
    frame = sample_buffer(recording.channels, 8576)
    for start in range(0, recording.samples, frame.shape[1]):
        recording.read_into(frame, start)


def _replay(arguments: list[str]) -> tuple[float, float]:
    """Seconds, and peak megabytes, of the whole command."""
    command = [sys.executable, "-m", "gnuradio.otfs_isac", "radar", *arguments]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        # A child's own accounting starts from its parent's size, so ask the kernel while it runs.
        peak_kb = 0
        while process.poll() is None:
            for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
                peak_kb = int(line.split()[1]) if line.startswith("VmHWM") else peak_kb
            time.sleep(0.01)
    if process.returncode:
        raise click.ClickException(f"{' '.join(command)} ended with {process.returncode}")
    return time.perf_counter() - start, peak_kb / 1024


def _gigabytes(stem: str) -> float:
    return Path(f"{stem}.sigmf-data").stat().st_size / 1e9


def _reading(folder: Path) -> None:
    path = folder / "noise.dat"
    # Small bytes are finite, and small, as any type.
    np.random.default_rng(1).integers(1, 48, _READ_BYTES, np.uint8).tofile(path)
    _cat(path)
    for sample_format in ("cf32_le", "ci16_le", "cf32_be", "ci16_be", "cf64_le", "ci8", "cu8"):
        cells = []
        for channels in (1, 2, 3, 8):
            read = partial(_read, path, sample_format, channels)
            rounds = [(_seconds(partial(_cat, path)), _seconds(read)) for _ in range(_READ_ROUNDS)]
            cat_s, read_s = map(statistics.median, zip(*rounds, strict=True))
            cells.append(
                f"{channels}: {cat_s / read_s:.2f} of {_READ_BYTES / cat_s / 1e9:.0f} GB/s"
            )
        click.echo(f"{sample_format}, by channels, as a share of cat: {'; '.join(cells)}")


def _length(folder: Path) -> None:
    for gigabytes in (0.5, 5.0):
        arguments = _looped_scene(folder, "indoor", 256, gigabytes, "cf32_le")
        _cat(f"{arguments[-1]}.sigmf-data")
        seconds, megabytes = _replay(arguments)
        click.echo(f"{_gigabytes(arguments[-1]):.2f} GB: {seconds:.2f} s, {megabytes:.0f} MB")


def _workers(folder: Path) -> None:
    arguments = _looped_scene(folder, "paper-isi", 256, 1.0, "ci16_le")
    _cat(f"{arguments[-1]}.sigmf-data")
    for extra in ([], ["--workers", "2"]):
        seconds, _ = _replay([*arguments, *extra])
        click.echo(f"{' '.join(extra) or 'one process'}: {seconds:.1f} s")


_PARTS = {"reading": _reading, "length": _length, "workers": _workers}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(_PARTS)))
@click.option("--keep", type=click.Path(path_type=Path), help="Keep the recordings in this folder.")
def main(parts: tuple[str, ...], keep: Path | None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for part in parts or _PARTS:
            _PARTS[part](keep or Path(scratch))


if __name__ == "__main__":
    main()
