"""How the time and memory of reading grow with the file, for each kind of form.

Run as a module. Each file is read in a process of its own, from opening to its last block.
"""

import gzip
import subprocess
import sys
import tempfile
import wave
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.io import savemat, wavfile

Counts = NDArray[np.int16]
"""(samples, 2)"""

# The first file only loads the libraries.
_READER = """
import sys, time
from gnuradio.otfs_isac import open_recording
for name in sys.argv[1:]:
    start = time.process_time()
    for _ in open_recording(name, sample_format="cs16" if name == "-" else None).blocks(65536):
        pass
seconds, status = time.process_time() - start, open("/proc/self/status").read()
print(seconds, status.partition("VmHWM:")[2].split()[0])
"""
_ROUNDS = 3


def _complex(counts: Counts) -> NDArray[Any]:
    return counts.astype(np.float32).view(np.complex64)


def _wav_of_24_bits(path: Path, counts: Counts) -> None:
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 3, 1_000_000, 0, "NONE", ""))
        file.writeframes(counts.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes())


def _hdf5(path: Path, counts: Counts) -> None:
    with h5py.File(path, "w") as file:
        file.create_dataset("rx", data=_complex(counts), compression="gzip", compression_opts=1)


def _text(path: Path, counts: Counts) -> None:
    rows = "".join(f"{i / 32768:.6f},{q / 32768:.6f}\n" for i, q in counts[:1000])
    path.write_text("I,Q\n" + rows * (len(counts) // 1000))


_FORMS: dict[str, tuple[str, Callable[[Path, Counts], object]]] = {
    "bare samples": ("cs16", lambda path, counts: counts.tofile(path)),
    "standard input": ("cs16", lambda path, counts: counts.tofile(path)),
    "WAV, 16 bits": ("wav", lambda path, counts: wavfile.write(path, 1_000_000, counts)),
    "WAV, 24 bits": ("wav", _wav_of_24_bits),
    "gzip": ("cs16.gz", lambda path, counts: path.write_bytes(gzip.compress(counts.tobytes(), 1))),
    ".npz": ("npz", lambda path, counts: np.savez(path, rx=_complex(counts))),
    "HDF5, compressed": ("h5", _hdf5),
    "text": ("csv", _text),
    "MATLAB v5": ("mat", lambda path, counts: savemat(path, {"rx": _complex(counts)})),
}


def _read(first: Path, path: Path, piped: bool) -> tuple[float, float]:
    """Processor seconds and peak megabytes."""
    command = [sys.executable, "-c", _READER, str(first), "-" if piped else str(path)]
    stream = path.read_bytes() if piped else b""
    output = subprocess.run(command, input=stream, stdout=subprocess.PIPE, check=True).stdout
    seconds, kilobytes = map(float, output.split())
    return seconds, kilobytes / 1024


@click.command()
@click.option("--samples", default=1_000_000, show_default=True, help="Of the shorter file.")
@click.option("--rounds", default=_ROUNDS, show_default=True, help="The quickest counts.")
def main(samples: int, rounds: int) -> None:
    noise = np.random.default_rng(1).integers(-2000, 2000, (10 * samples, 2), np.int16)
    for form, (suffix, save) in _FORMS.items():
        with tempfile.TemporaryDirectory() as scratch:
            paths = [Path(scratch, f"{name}.{suffix}") for name in ("first", "short", "long")]
            for path, count in zip(paths, (1000, samples, 10 * samples), strict=True):
                save(path, noise[:count])
            (short_s, short_mb), (long_s, long_mb) = (
                min(_read(paths[0], path, form == "standard input") for _ in range(rounds))
                for path in paths[1:]
            )
        click.echo(
            f"{form}: {10 * samples / long_s / 1e6:.3g} MS/s; ten times the file takes "
            f"{long_s / short_s:.1f} times as long, and {long_mb:.0f} MB against {short_mb:.0f}"
        )


if __name__ == "__main__":
    main()
