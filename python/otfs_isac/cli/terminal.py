"""Progress and warnings, which go to stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click


def warn(message: str) -> None:
    click.echo(f"otfs-isac: warning: {message}", err=True)


@contextmanager
def progress_bar(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yields a function that advances the bar by a number of steps. Shown only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(
        console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
    ) as progress:
        task = progress.add_task(description, total=total)
        yield lambda steps: progress.advance(task, steps)
