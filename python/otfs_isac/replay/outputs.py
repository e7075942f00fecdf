"""Where reports go, and in which form."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO

from ..recordings.forms.sigmf import DATA, META
from ..support.errors import InputError
from ..support.files import atomic_output
from .annotations import Annotations, own_metadata
from .run import Consumer, Run
from .text_formats import Csv, JsonLines, Table

_TEXT_FORMATS: dict[str, Callable[[TextIO], Consumer]] = {
    "jsonl": JsonLines,
    "csv": Csv,
    "table": Table,
}
_FORMAT_OF_SUFFIX = {".csv": "csv", META: "sigmf"}


def _same_file(first: Path, second: Path | None) -> bool:
    return second is not None and first.exists() and second.exists() and first.samefile(second)


def input_files(run: Run, config_name: str) -> list[Path]:
    job = run.job
    names = [config_name, job.config.radar.calibration, *job.tx.paths, *job.rx.paths]
    paths = [Path(name).expanduser() for name in names if name]
    for recording in run.recordings:
        for dataset in recording._datasets:
            paths += [blob.outermost.path for blob in (dataset.blob, dataset.metadata) if blob]
    return paths


def refuse_overwriting(output: Path, inputs: Iterable[Path]) -> None:
    if any(_same_file(output, path) for path in inputs):
        raise InputError(f"{output}: this run reads that file; choose another for its results")
    if output.suffix == META and output.with_suffix(DATA).exists():
        raise InputError(f"{output}: it describes another recording; choose another name")


def default_format(output: Path | None) -> str:
    """Ask before a progress bar takes stdout over, which hides that it is a terminal."""
    if output is None:
        return "table" if sys.stdout.isatty() else "jsonl"
    return _FORMAT_OF_SUFFIX.get(output.suffix.lower(), "jsonl")


@contextmanager
def report_writer(
    output: Path | None,
    format_name: str,
    run: Run,
    inputs: Iterable[Path],
) -> Iterator[Consumer]:
    """A file gets its name only if the block succeeds."""
    rx = run.recordings[-1]
    with ExitStack() as stack:
        file: TextIO = sys.stdout
        in_place = False
        if output is not None:
            in_place = format_name == "sigmf" and _same_file(output, own_metadata(rx))
            if not in_place:
                refuse_overwriting(output, inputs)
            partial = stack.enter_context(atomic_output(output))
            file = stack.enter_context(partial.open("w", encoding="utf-8"))
        if format_name == "sigmf":
            annotations = Annotations(file, run.job.config, rx, run.received_start, in_place)
            yield annotations
            annotations.finish()
        else:
            yield _TEXT_FORMATS[format_name](file)
