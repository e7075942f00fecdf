"""otfs-isac calibrate"""

import cmath
import math
from typing import TYPE_CHECKING

import click

from ..options import config_argument, set_option
from ..radio_options import (
    background_option,
    chosen_reference,
    instruct,
    open_radio,
    require_operator,
    simulate_option,
)
from ..terminal import warn

if TYPE_CHECKING:
    from ...config.calibration import Calibration


@click.command()
@config_argument
@set_option
@click.option("--range", "range_m", type=float, metavar="METRES", help="A reflector's range.")
@click.option("--angle", "angle_deg", type=float, metavar="DEGREES", help="Its angle; 0 if unset.")
@click.option(
    "--cable",
    "cable_delay_s",
    type=float,
    metavar="[SECONDS]",
    is_flag=False,
    flag_value=0.0,
    help="Use cables of this delay, 0 if unset. That is the default without --range.",
)
@background_option
@click.option("--output", default="calibration.json", show_default=True, metavar="FILE")
@simulate_option
def command(
    config_name: str,
    overrides: tuple[str, ...],
    range_m: float | None,
    angle_deg: float | None,
    cable_delay_s: float | None,
    background: bool,
    output: str,
    simulate: bool,
) -> None:
    """Measure a radio's loop delay, and each channel's gain, phase and delay.

    The reference is one reflector at a known place, or cables from every transmit channel through
    a combiner, at least 35 dB of attenuation and a splitter to every receive channel. Name the
    file in radar.calibration, and `live` and `radar` apply it.

    \b
    Example:
      otfs-isac calibrate b210 --simulate --range 6 --angle 10 --output b210.json
    """
    from ...config import load_config
    from ...radio.estimation import Reference
    from ...support.files import atomic_output

    config = load_config(config_name, overrides).changed({"radar.calibration": None})
    reference = chosen_reference(range_m, angle_deg, cable_delay_s, "--") or Reference.cable(0)
    with atomic_output(output) as partial:
        device = open_radio(config, simulate)
        require_operator(simulate, background)
        from gnuradio import gr

        from ...live.calibrating import calibrate

        top = gr.top_block()
        calibration = calibrate(top, device, config, reference, background, instruct, warn)
        calibration.save(partial)
    _print_table(calibration)
    if config.radio.loses_phases:
        warn(
            f"the {config.radio.model}'s phases change at every start, so only this file's delays "
            "and levels will hold. For angles, use `live --calibrate-range`."
        )


def _print_table(calibration: "Calibration") -> None:
    click.echo(f"loop delay: {calibration.loop_delay_samples:.3f} samples")
    click.echo("antenna  gain (dB)  phase (deg)  delay (samples)")
    for side in ("tx", "rx"):
        delays = getattr(calibration, f"{side}_delays_samples")
        for antenna, gain in enumerate(getattr(calibration, f"{side}_gains")):
            click.echo(
                f"{side} {antenna:<4}  {20 * math.log10(abs(gain)):9.2f}  "
                f"{math.degrees(cmath.phase(gain)):11.1f}  {delays[antenna]:15.3f}"
            )
