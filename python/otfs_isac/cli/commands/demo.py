"""otfs-isac demo"""

import click

from ...support.errors import EXIT_DATA_LOST
from ..options import complete_config, set_option
from ..terminal import progress_bar, warn

_LEAST_FRAMES = 8
_AUTO_MODE_DWELLS = 40
_TRACKING_DWELLS = 20


@click.command("demo", short_help="Run the simulated loopback, and draw it.")
@click.argument(
    "config_name", metavar="[CONFIG]", default="paper-isi", shell_complete=complete_config
)
@click.option(
    "--frames",
    type=click.IntRange(1),
    help="Frames to send. [default: 8, a dwell, or 20 with tracking]",
)
@click.option(
    "--output", default="otfs-isac-demo.png", show_default=True, type=click.Path(), help="The PNG."
)
@set_option
def command(config_name: str, frames: int | None, output: str, overrides: tuple[str, ...]) -> int:
    """Send packets through the configuration's scene to the radar and the link receiver.

    Prints the last dwell's objects beside the truth, and the link's errors. Exits 3 if packets
    were lost. CONFIG is paper-isi by default.

    \b
    Examples:
      otfs-isac demo
      otfs-isac demo indoor
      otfs-isac demo people
    """
    from ...config import load_config
    from ...config.scene_layout import truth
    from ...demo.loopback import run_loopback
    from ...demo.picture import save_picture
    from ...demo.text import link_lines, radar_lines
    from ...support.files import atomic_output

    config = load_config(config_name, overrides).changed({"radar.calibration": None})
    dwell = config.radar.frames_per_dwell
    least_dwells = _TRACKING_DWELLS if config.radar.tracking else 1
    if config.waveform.mode == "auto":
        least_dwells = _AUTO_MODE_DWELLS
    frames = frames or dwell * max(least_dwells, -(-_LEAST_FRAMES // dwell))
    with atomic_output(output) as picture:
        with progress_bar("Running", frames) as advance:
            outcome = run_loopback(config, frames, advance)
        report = outcome.report
        targets = truth(config, report["frame"], report["frames"])["detections"]
        save_picture(config, targets, outcome, picture)
    for warning in report["warnings"]:
        warn(warning)
    for line in (*radar_lines(config, targets, report), *link_lines(config, outcome.link)):
        click.echo(line)
    click.echo(f"Picture: {output}")
    return EXIT_DATA_LOST if outcome.link and outcome.link.received != outcome.link.sent else 0
