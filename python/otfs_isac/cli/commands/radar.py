"""otfs-isac radar"""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ...support.errors import EXIT_DATA_LOST, InputError, RunError
from ..cluster_options import scheduler_option, workers_option
from ..map_options import map_options
from ..options import set_option
from ..recording_options import recording_options
from ..terminal import progress_bar, warn

if TYPE_CHECKING:
    from ...recordings.request import RecordingRequest
    from ...replay.run import Run
    from ...replay.window import ReplayWindow

_FILE = click.Path(path_type=Path)


@click.command()
@click.argument("source", metavar="CONFIG|DIR")
@set_option
@click.option("--output", type=_FILE, metavar="FILE", help="Write the reports here.")
@click.option(
    "--format",
    "format_name",
    type=click.Choice(["table", "jsonl", "csv", "sigmf"], case_sensitive=False),
    help="By default, what FILE's name says (.csv, .sigmf-meta), a table on a terminal, or jsonl.",
)
@click.option("--plot", type=_FILE, metavar="FILE", help="Draw the results as PNG, PDF or SVG.")
@map_options
@click.option("--show", is_flag=True, help="Play it in the live display.")
@click.option(
    "--speed",
    type=click.FloatRange(0.001, 1000),
    default=1.0,
    metavar="FACTOR",
    help="Of --show; 1, the default, is real time.",
)
@click.option("--start", "start_s", default=0.0, metavar="SECONDS", help="Skip earlier frames.")
@click.option("--duration", "duration_s", type=float, metavar="SECONDS", help="Stop after this.")
@click.option("--align", is_flag=True, help="Find the offset between the recordings.")
@click.option("--repeat-tx", is_flag=True, help="The --tx recording was played in a loop.")
@click.option("--no-stored-calibration", is_flag=True, help="Ignore the one in the recording.")
@click.option(
    "--threads",
    type=click.IntRange(1, 256),
    default=1,
    metavar="T",
    help="Of each process; 1 by default.",
)
@workers_option
@scheduler_option
@recording_options("tx", "What was sent, from a frame's first sample.", required=False)
@recording_options("rx", "What the radar's antennas received.", required=False)
def command(
    source: str,
    overrides: tuple[str, ...],
    output: Path | None,
    format_name: str | None,
    plot: Path | None,
    save_maps: Path | None,
    no_cube: bool,
    show: bool,
    speed: float,
    start_s: float,
    duration_s: float | None,
    align: bool,
    repeat_tx: bool,
    no_stored_calibration: bool,
    threads: int,
    workers: int | None,
    scheduler: str | None,
    tx: "RecordingRequest",
    rx: "RecordingRequest",
) -> int:
    """Find targets in recordings: one report a dwell.

    Give CONFIG with --tx and --rx, or a folder that `simulate` or `live --record` wrote. REC is
    SigMF, MATLAB, HDF5, NumPy, WAV, text, GNU Radio's File Meta, bare samples, or a stream. A
    second node, with [bistatic], takes no --tx.

    \b
    Examples:
      otfs-isac radar run --plot run.png
      otfs-isac radar paper-isi --tx run/tx --rx run/radar --output found.csv
      otfs-isac radar b210 --tx sent --repeat-tx --align \\
          --rx usrp_samples.dat --rx-format sc16
    """
    from ...replay.cluster import ordered_map
    from ...replay.frames import Detail
    from ...replay.job import make_job
    from ...replay.outputs import default_format, input_files, report_writer
    from ...replay.run import open_run
    from ...support.files import atomic_output

    options = {"align": align, "repeat_tx": repeat_tx, "threads": threads}
    job = make_job(
        source, overrides, tx, rx, use_stored_calibration=not no_stored_calibration, **options
    )
    run = open_run(job, _Terminal(), start_s, duration_s)
    output = None if output == Path("-") else output
    format_name = format_name or default_format(output)
    inputs = input_files(run, source)
    _check_outputs(output, {"--plot": plot, "--save-maps": save_maps}, inputs)

    with ExitStack() as stack:
        detail, picture, maps, window = Detail.REPORTS, None, None, None
        if plot is not None:
            from ...replay.plot import Plot
            from ...tracking.geometry import geometry_of

            detail, picture = Detail.LAST_MAP, Plot(plot, geometry_of(job.config))
            plot = stack.enter_context(atomic_output(plot))
        if show:
            detail, window = Detail.MAPS, stack.enter_context(closing(_window(run, speed)))
        if save_maps is not None:
            from ...recordings.maps import MapWriter

            detail = Detail.MAPS if no_cube else Detail.CUBES
            maps = stack.enter_context(MapWriter(save_maps, job.config))
        with ExitStack() as outputs:
            mapper = outputs.enter_context(ordered_map(workers, scheduler))
            dwells = outputs.enter_context(closing(run.dwells(mapper, detail)))
            writer = outputs.enter_context(report_writer(output, format_name, run, inputs))
            for dwell in dwells:
                if maps and dwell.map:
                    maps.add(dwell.report, dwell.map, dwell.cube)
                writer.add(dwell.report)
                if picture:
                    picture.add(dwell.report, dwell.map)
                if window and not window.closed:
                    window.add(dwell)
                if window and window.closed and not (output or plot or maps):
                    return 0
            if picture and plot:
                picture.save(plot)
        lost = run.conclude()
        if window:
            window.finish(linger=sys.stderr.isatty())
    return EXIT_DATA_LOST if lost else 0


class _Terminal:
    warn = staticmethod(warn)

    def note(self, message: str) -> None:
        click.echo(f"otfs-isac: {message}", err=True)

    def progress(
        self, description: str, total: float | None
    ) -> AbstractContextManager[Callable[[float], None]]:
        return progress_bar(description, total)


def _check_outputs(output: Path | None, others: dict[str, Path | None], inputs: list[Path]) -> None:
    from ...replay.outputs import refuse_overwriting

    taken = {output.resolve(): "--output"} if output else {}
    for flag, path in others.items():
        if path is not None:
            refuse_overwriting(path, inputs)
            if (first := taken.setdefault(path.resolve(), flag)) != flag:
                raise InputError(f"{path}: {first} and {flag} need different files")


def _window(run: "Run", speed: float) -> "ReplayWindow":
    from ...display.screen import require_screen

    try:
        require_screen()
    except RunError as error:
        raise RunError(str(error).replace("Add --no-gui", "Use --plot instead")) from None
    from ...replay.window import ReplayWindow

    return ReplayWindow(run.job.config, run.recordings[-1].name, speed)
