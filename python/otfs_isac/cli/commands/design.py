"""otfs-isac design"""

import json

import click

from ..options import config_argument, set_option


@click.command("design")
@config_argument
@set_option
def command(config_name: str, overrides: tuple[str, ...]) -> None:
    """Design track mode's signal for the scene: the paper's Algorithm 2.

    Prints one JSON object with the beamformer, the radar's SNR and the link's rate. Above 1024
    bins the rate is an estimate, and `rate_is_estimate` says so.

    \b
    Examples:
      otfs-isac design paper-track --set design.tradeoff=0.7
      otfs-isac design paper-track --set design.min_rate_bits_per_symbol=8
    """
    from ...config import load_config
    from ...design import design_signal

    click.echo(json.dumps(design_signal(load_config(config_name, overrides)).to_dict()))
