"""otfs-isac info"""

import json
import math

import click

from ..options import config_argument, set_option

# A key's suffix, its unit, and whether the unit takes an SI prefix.
_UNITS = (
    ("_bytes_per_s", "B/s", True),
    ("_bps", "bit/s", True),
    ("_hz", "Hz", True),
    ("_s", "s", True),
    ("_mps", "m/s", False),
    ("_m", "m", False),
    ("_deg", "degrees", False),
)
_PREFIXES = {-3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}


@click.command("info", short_help="Resolutions, limits and rates of a configuration.")
@config_argument
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@set_option
def command(config_name: str, as_json: bool, overrides: tuple[str, ...]) -> None:
    """Print the resolutions, limits, data rate and host bandwidth that follow from CONFIG.

    \b
    Example:
      otfs-isac info paper-isi --set radar.frames_per_dwell=16
    """
    from ...config import load_config
    from ..summary import summarise

    summary = summarise(load_config(config_name, overrides))
    if as_json:
        click.echo(json.dumps(summary))
        return
    notes = summary.pop("notes")
    for group, figures in summary.items():
        click.echo(group.capitalize())
        for name, value in figures.items():
            if value is not None:
                click.echo("  {:30}{}".format(*_labelled(name, value)).replace("_", " "))
    for note in notes:
        click.echo(f"Note: {note}")


def _labelled(name: str, value: float) -> tuple[str, str]:
    for suffix, unit, takes_prefix in _UNITS:
        if name.endswith(suffix):
            step = (
                min(3, max(-3, math.floor(math.log10(value) / 3))) if takes_prefix and value else 0
            )
            return name.removesuffix(suffix), f"{value / 1000**step:.5g} {_PREFIXES[step]}{unit}"
    return name, str(value)
