"""otfs-isac radar"""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ...support.errors import EXIT_DATA_LOST, InputError
from ..cluster_options import scheduler_option, workers_option
from ..options import set_option
from ..recording_options import recording_options
from ..terminal import progress_bar, warn

if TYPE_CHECKING:
    from ...recordings.recording import Recording
    from ...recordings.request import RecordingRequest
    from ...replay.job import Job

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
    SigMF (pair, collection or archive), .npy, GNU Radio's File Meta, or a headerless file.

    \b
    Examples:
      otfs-isac radar run --plot run.png
      otfs-isac radar paper-isi --tx run/tx --rx run/radar --output found.csv
      otfs-isac radar b210 --tx sent --repeat-tx --align \\
          --rx usrp_samples.dat --rx-format sc16
    """
    from ...replay.cluster import ordered_map
    from ...replay.job import choose_calibration
    from ...replay.outputs import default_format, input_files, refuse_overwriting, report_writer
    from ...replay.run import Run
    from ...support.files import atomic_output

    job = replace(_job(source, overrides, tx, rx), threads=threads, repeat_tx=repeat_tx)
    sent, received = job.open()
    for warning in dict.fromkeys(sent.warnings + received.warnings):
        warn(warning)
    calibration = choose_calibration(job.config, received, not no_stored_calibration)
    job = _aligned(replace(job, calibration=calibration), sent, received, align)
    run = Run(job, (sent, received), start_s, duration_s, warn)
    output = None if output == Path("-") else output
    format_name = format_name or default_format(output)
    inputs = input_files(job, source, (sent, received))

    with ExitStack() as stack:
        pictures = []
        if plot is not None:
            from ...replay.plot import Plot

            pictures.append(Plot(plot))
            refuse_overwriting(plot, inputs)
            if output is not None and output.resolve() == plot.resolve():
                raise InputError(f"{plot}: --output and --plot need different files")
            plot = stack.enter_context(atomic_output(plot))
        mapper = stack.enter_context(ordered_map(workers, scheduler))
        advance = stack.enter_context(progress_bar("Replaying", len(run.frames)))
        writer = stack.enter_context(
            report_writer(output, format_name, job, received, run.rx_start, inputs)
        )
        summary = run.process(mapper, [writer, *pictures], advance, wants_map=bool(pictures))
        if plot is not None:
            pictures[0].save(plot, summary.last_map, summary.last_report)
    run.conclude(summary)
    return EXIT_DATA_LOST if summary.lost_frames or summary.cut_short else 0


def _job(
    source: str, overrides: tuple[str, ...], tx: "RecordingRequest", rx: "RecordingRequest"
) -> "Job":
    from ...config import load_config, preset_names
    from ...replay.job import Job, stored_config

    folder = Path(source).expanduser()
    if folder.is_dir() and not (tx.paths and rx.paths and source.lower() in preset_names()):
        if not any(folder.glob("radar*")):
            raise InputError(
                f"{source}: the folder has no recording named radar; "
                "give CONFIG --tx REC --rx REC instead"
            )
        tx = replace(tx, paths=tx.paths or (str(folder / "tx"),))
        rx = replace(rx, paths=rx.paths or (str(folder / "radar"),))
        return Job(
            stored_config(replace(rx, paths=(str(folder / "radar"),)), overrides), None, tx, rx
        )
    if not (tx.paths and rx.paths):
        raise InputError(f"{source} is not a folder of recordings, so --tx and --rx are needed")
    return Job(load_config(source, overrides), None, tx, rx)


def _aligned(job: "Job", tx: "Recording", rx: "Recording", search: bool) -> "Job":
    if not search:
        from ...replay.hints import with_recorded_start

        job = with_recorded_start(job, tx, rx)
        if job.offset_samples:
            warn(
                f"by their own indices, {rx.name} starts "
                f"at sample {-job.offset_samples:.10g} of {tx.name}"
            )
        return job
    from ...replay.alignment import Aligner, leading_zeros

    if not job.repeat_tx:
        job = replace(job, tx_start=leading_zeros(tx))
    with progress_bar("Aligning", rx.samples) as advance:
        alignment = Aligner(job, tx, rx).align(advance)
    click.echo(f"otfs-isac: {alignment.explanation}", err=True)
    return replace(job, offset_samples=alignment.offset_samples)
