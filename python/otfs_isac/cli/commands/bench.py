"""otfs-isac bench"""

import json
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ...support.errors import InputError, RunError
from ..options import set_option
from ..terminal import progress_bar

if TYPE_CHECKING:
    from ...evaluate.speed.rows import Benchmark


@click.command("bench", short_help="Speed beside baselines, or what this machine keeps up with.")
@click.argument("config_name", metavar="[CONFIG]", required=False)
@set_option
@click.option("--output", metavar="FILE", type=click.Path(), help="Write the JSON here.")
@click.option(
    "--only",
    "prefixes",
    multiple=True,
    metavar="NAME",
    help="Only the rows whose names start with this. May be repeated.",
)
@click.option(
    "--threads",
    type=click.IntRange(1, 256),
    metavar="T",
    help="The radar's, with CONFIG. By default one a core, up to 4.",
)
def command(
    config_name: str | None,
    overrides: tuple[str, ...],
    output: str | None,
    prefixes: tuple[str, ...],
    threads: int | None,
) -> None:
    """Time each part beside its baseline, which takes a minute or two.

    With CONFIG, tell what share of the frames this machine can process with those settings.

    A terminal gets a table. Otherwise one JSON object goes to stdout, and the table to stderr.
    A missed goal is not an error. Close other programs first.

    \b
    Examples:
      otfs-isac bench --output bench.json
      otfs-isac bench --only map
      otfs-isac bench b210 --set radar.frames_per_dwell=64
    """
    from tempfile import TemporaryDirectory

    from ...config import load_config
    from ...evaluate.speed.results import run_benchmarks
    from ...support.files import atomic_output

    if config_name is None and (overrides or threads):
        raise InputError("--set and --threads need a CONFIG: the standard rows have fixed settings")
    config = None if config_name is None else load_config(config_name, overrides)
    with ExitStack() as stack:
        json_path = stack.enter_context(atomic_output(output)) if output else None
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="otfs-isac-bench-")))
        if config is None:
            from ...evaluate.speed.suite import standard_benchmarks

            benchmarks = standard_benchmarks(folder)
        else:
            from ...evaluate.speed.capacity import capacity_benchmarks

            benchmarks = capacity_benchmarks(config, folder, threads)
        benchmarks = _chosen(benchmarks, prefixes)
        with progress_bar("Measuring", len(benchmarks)) as advance:
            results = run_benchmarks(benchmarks, advance)
        text = json.dumps(results.to_dict())
        if json_path is not None:
            json_path.write_text(text + "\n", encoding="utf-8")
    table_on_stdout = output is not None or sys.stdout.isatty()
    results.print_table(sys.stdout if table_on_stdout else sys.stderr)
    if not table_on_stdout:
        click.echo(text)
    if wrong := [row.benchmark.name for row in results.rows if row.status == "wrong"]:
        raise RunError(f"wrong results, and so no time, for {', '.join(wrong)}")


def _chosen(benchmarks: list["Benchmark"], prefixes: tuple[str, ...]) -> list["Benchmark"]:
    names = [benchmark.name for benchmark in benchmarks]
    for prefix in prefixes:
        if not any(name.startswith(prefix) for name in names):
            raise InputError(
                f"--only {prefix}: no row's name starts so. They are {', '.join(names)}"
            )
    return [one for one in benchmarks if not prefixes or one.name.startswith(prefixes)]
