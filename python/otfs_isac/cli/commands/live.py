"""otfs-isac live"""

import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...support.errors import EXIT_DATA_LOST, InputError
from ..map_options import map_options
from ..options import config_argument, set_option
from ..radio_options import (
    background_option,
    chosen_reference,
    instruct,
    open_radio,
    require_operator,
    simulate_option,
    whole_dwells,
)
from ..terminal import warn

if TYPE_CHECKING:
    from ...config import Config
    from ...live.transceiver import LiveRun
    from ...live.window import LiveWindow
    from ...recordings.maps import MapWriter

_POLL_S = 0.02
_DISTINCT_WARNINGS = 32


@click.command()
@config_argument
@set_option
@simulate_option
@click.option("--duration", "duration_s", type=float, metavar="SECONDS", help="Of radio time.")
@click.option(
    "--record",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Write SigMF recordings that `otfs-isac radar DIR` replays.",
)
@click.option("--no-gui", is_flag=True, help="Open no window.")
@click.option(
    "--publish",
    metavar="[ADDRESS]",
    is_flag=False,
    flag_value="5555",
    help="Also send reports as JSON on a ZeroMQ PUB socket: a port on 127.0.0.1 (5555 if unset) "
    "or an endpoint.",
)
@click.option(
    "--calibrate-range",
    type=float,
    metavar="METRES",
    help="First calibrate on a reflector at this range, without retuning afterwards.",
)
@click.option("--calibrate-angle", type=float, metavar="DEGREES", help="Its angle; 0 if unset.")
@click.option(
    "--calibrate-cable",
    type=float,
    metavar="[SECONDS]",
    is_flag=False,
    flag_value=0.0,
    help="First calibrate through cables of this delay.",
)
@background_option
@map_options
@click.option("--threads", type=click.IntRange(1, 256), help="For the radar. All cores if unset.")
def command(
    config_name: str,
    overrides: tuple[str, ...],
    simulate: bool,
    duration_s: float | None,
    record: Path | None,
    no_gui: bool,
    publish: str | None,
    calibrate_range: float | None,
    calibrate_angle: float | None,
    calibrate_cable: float | None,
    background: bool,
    save_maps: Path | None,
    no_cube: bool,
    threads: int | None,
) -> int:
    """Transmit on a radio, and report what its radar sees, until Ctrl-C.

    Reports go to stdout: a table on a terminal, JSON Lines otherwise. The exit status is 3 if any
    frames were lost.

    \b
    Example:
      otfs-isac live b210 --simulate --calibrate-range 6 --duration 0.2 --no-gui
    """
    from ...config import load_config
    from ...config.calibration import configured_calibration

    config = load_config(config_name, overrides)
    reference = chosen_reference(calibrate_range, calibrate_angle, calibrate_cable, "--calibrate-")
    frames = whole_dwells(config, duration_s) if duration_s is not None else None
    if record:
        _require_writable(record)
    if reference:
        require_operator(simulate, background)
        config = config.changed({"radar.calibration": None})
    calibration = configured_calibration(config)
    if not no_gui:
        from ...display.screen import require_screen

        require_screen()
    with ExitStack() as stack:
        outputs = [_text_output()]
        if publish is not None:
            from ...live.publisher import Publisher

            outputs.append(publisher := stack.enter_context(closing(Publisher(publish))))
            click.echo(f"publishing reports on {publisher.address}", err=True)
        maps = stack.enter_context(_map_writer(save_maps, record, config)) if save_maps else None
        device = open_radio(config, simulate)
        from gnuradio import gr

        from ...live.calibrating import calibrate
        from ...live.transceiver import LiveRun

        top = gr.top_block()
        if reference:
            calibration = calibrate(top, device, config, reference, background, instruct, warn)
            click.echo(f"loop delay: {calibration.loop_delay_samples:.3f} samples", err=True)
            if reference.is_cable and not simulate:
                instruct("Connect the antennas")
        elif calibration is None:
            wrong = "angles" if config.radar.follows_delay else "ranges and angles"
            warn(f"no calibration, so {wrong} will be wrong: see `otfs-isac calibrate`.")
        elif config.radio.loses_phases:
            warn(
                f"the {config.radio.model}'s phases change at every start, so a file cannot give "
                "right angles. Use --calibrate-range."
            )
        run = LiveRun(top, device, config, calibration, frames, record, not no_gui, threads)
        window = saver = None
        if maps:
            from ...blocks.map_saver import MapSaver

            outputs.append(saver := MapSaver(top, run.radar, config, maps, cubes=not no_cube))
        if not no_gui:
            from ...live.window import LiveWindow

            window = stack.enter_context(closing(LiveWindow(run, config_name)))
        status = _follow(run, outputs, window)
    if saver and saver.unsaved:
        warn(f"{saver.unsaved} dwells are missing from the maps: the disk is slow. Try --no-cube.")
        return EXIT_DATA_LOST
    return status


def _map_writer(path: Path, record: Path | None, config: "Config") -> "MapWriter":
    from ...recordings.maps import MapWriter

    if record and path.absolute().parent == record.absolute():
        record.mkdir(parents=True, exist_ok=True)
    return MapWriter(path, config)


def _require_writable(folder: Path) -> None:
    """Checked first, so that a calibration is not made in vain."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise InputError(f"--record {folder}: {existing} is not a folder that can be written")


def _text_output() -> Any:
    from ...replay.text_formats import JsonLines, Table

    return Table(sys.stdout) if sys.stdout.isatty() else JsonLines(sys.stdout)


@contextmanager
def _ending_on_signals(run: "LiveRun") -> Iterator[list[int]]:
    """Yields the signals caught. Each stops the transmitter, even if stdout is holding us up."""
    caught: list[int] = []

    def end(number: int, _frame: object) -> None:
        caught.append(number)
        run.device.end_streams()

    before = {number: signal.signal(number, end) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _follow(run: "LiveRun", outputs: list[Any], window: "LiveWindow | None") -> int:
    from ...radio.health import HealthWarnings, gain_advice, summary

    health_warnings, said = HealthWarnings(warn), set[str]()
    reports = frames_used = 0

    def deliver() -> None:
        nonlocal reports, frames_used
        if run.hears_nothing():
            warn(f"no leakage is heard. {gain_advice(*run.device.gains_db()['tx'])}")
        for report in run.poll():
            for output in outputs:
                output.add(report)
            reports, frames_used = reports + 1, frames_used + report["frames"]
            for message in report["warnings"]:
                if message not in said and len(said) < _DISTINCT_WARNINGS:
                    said.add(message)
                    warn(message)

    with _ending_on_signals(run) as caught:
        try:
            run.start()
            while not (run.ended or caught or (window and window.closed)):
                deliver()
                health_warnings.update(health := run.check())
                if window:
                    window.refresh(health)
                time.sleep(_POLL_S)
        finally:
            run.stop()
        deliver()
    health_warnings.update(health := run.check())
    if run.reports_dropped:
        warn(f"{run.reports_dropped} reports were lost, because stdout was not read in time.")
    click.echo(summary(health, reports, frames_used), err=True)
    lost = health["frames_damaged"] + health["frames_dropped"] + run.reports_dropped
    return EXIT_DATA_LOST if lost else 0
