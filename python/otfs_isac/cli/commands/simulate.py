"""otfs-isac simulate"""

import json
from contextlib import ExitStack
from itertools import chain
from pathlib import Path

import click

from ..options import config_argument, set_option
from ..terminal import progress_bar, warn


@click.command("simulate", short_help="Write simulated recordings and their truth.")
@config_argument
@click.option("--frames", required=True, type=click.IntRange(1), help="How many frames to send.")
@click.option("--output", required=True, metavar="DIR", type=click.Path(), help="Folder to write.")
@click.option(
    "--format",
    "sample_format",
    type=click.Choice(["cf32_le", "ci16_le"], case_sensitive=False),
    default="cf32_le",
    show_default=True,
    help="Sample type.",
)
@click.option(
    "--bare", is_flag=True, help="Send random QAM with no pilots or header, as the paper does."
)
@set_option
def command(
    config_name: str,
    frames: int,
    output: str,
    sample_format: str,
    bare: bool,
    overrides: tuple[str, ...],
) -> None:
    """Send frames through the configuration's scene, and write what each antenna saw.

    DIR gets the SigMF recordings `tx`, `radar` and `link`, and `truth.jsonl`, which has the
    targets of each dwell in the shape of a report. With [bistatic], `radar` is the second node's.

    \b
    Example:
      otfs-isac simulate paper-isi --frames 10 --output run
      otfs-isac radar run
    """
    from ...config import load_config
    from ...config.scene_layout import full_scales, truth
    from ...recordings import RecordingWriter
    from ...simulation.closed_loop import link_refusal, simulate_frames
    from ...support.files import atomic_output

    # The simulated air needs no calibration, and a replay must not apply one.
    config = load_config(config_name, overrides).changed({"radar.calibration": None})
    if not bare and (refusal := link_refusal(config)):
        warn(f"sending bare frames, which carry no link: {refusal}")
        bare = True
    channels = {"tx": config.array.tx, "radar": config.array.rx, "link": config.scene.link_antennas}
    scales = full_scales(config) if sample_format == "ci16_le" else dict.fromkeys(channels, 1.0)
    folder, steps = Path(output), simulate_frames(config, frames, bare)
    first_step = next(steps)  # A scene that cannot be simulated fails before anything is written.
    with ExitStack() as stack:
        writers = {
            name: stack.enter_context(
                RecordingWriter(
                    folder / name,
                    config,
                    count,
                    sample_format=sample_format,
                    description="Simulated",
                )
            )
            for name, count in channels.items()
        }
        advance = stack.enter_context(progress_bar("Simulating", frames))
        for step in chain([first_step], steps):
            for name, writer in writers.items():
                writer.write(getattr(step, name) / scales[name])
            advance(1)
        dwell = config.radar.frames_per_dwell
        with (
            atomic_output(folder / "truth.jsonl") as path,
            path.open("w", encoding="utf-8") as file,
        ):
            for first in range(0, frames, dwell):
                print(json.dumps(truth(config, first, min(dwell, frames - first))), file=file)
