"""otfs-isac check"""

import json
import math
import platform
from typing import TYPE_CHECKING, Any

import click

from ... import __version__
from ...support.errors import EXIT_DATA_LOST, InputError, RunError
from ..options import config_argument, set_option
from ..radio_options import open_radio, simulate_option, whole_dwells

if TYPE_CHECKING:
    from ...config import Config

FORMAT = "otfs-isac check"
VERSION = 1
_DURATION_S = 5.0
_SIMULATED_DURATION_S = 0.1  # A second of it takes many to compute.


@click.command(short_help="Try a radio out: levels, gains, faults, and what survives a restart.")
@config_argument
@set_option
@simulate_option
@click.option(
    "--max-tx-gain",
    "max_tx_gain_db",
    type=float,
    metavar="DB",
    help="The transmit gain may be raised this far. If unset, it is never raised.",
)
@click.option(
    "--duration",
    "duration_s",
    type=float,
    metavar="SECONDS",
    help=f"How long to stream: {_DURATION_S:g}, or {_SIMULATED_DURATION_S:g} with --simulate.",
)
@click.option("--output", default="otfs-isac-check.json", show_default=True, metavar="FILE")
def command(
    config_name: str,
    overrides: tuple[str, ...],
    simulate: bool,
    max_tx_gain_db: float | None,
    duration_s: float | None,
    output: str,
) -> int:
    """Try a radio out, suggest its gains, and write a file to attach to a bug report.

    It TRANSMITS, so first put antennas on every port, or 35 dB of attenuation in any cable. It
    measures noise, leakage and headroom, runs the radar, and opens the radio again to see whether
    delay and phases survive. The file is written even if the radio fails. The exit status is 3 if
    any frames were lost.

    \b
    Example:
      otfs-isac check b210 --simulate
    """
    from ...config import load_config
    from ...live.checkup import Checkup
    from ...support.files import atomic_output

    config = load_config(config_name, overrides)
    if max_tx_gain_db is not None and not 0 <= max_tx_gain_db < math.inf:
        raise InputError(f"--max-tx-gain is {max_tx_gain_db:g}, and must be a gain of 0 dB or more")
    if duration_s is None:
        duration_s = _SIMULATED_DURATION_S if simulate else _DURATION_S
    frames = whole_dwells(config, duration_s)
    checkup = Checkup(
        config,
        lambda now: open_radio(now, simulate),
        max_tx_gain_db,
        lambda step: click.echo(step, err=True),
    )
    failure: Exception | None = None
    with atomic_output(output) as partial:
        try:
            checkup.run(frames)
        except (RunError, InputError) as error:
            failure = error
        record = {
            "format": FORMAT,
            "version": VERSION,
            "simulated": simulate,
            "failure": failure and str(failure),
            "advice": checkup.advice,
            **checkup.findings,
            **_circumstances(config),
        }
        partial.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    for name, text in _rows(checkup.findings):
        click.echo(f"{name:<15}{text}")
    for advice in checkup.advice:
        click.echo(f"- {advice}")
    click.echo(f"wrote {output}", err=True)
    if failure:
        raise failure
    health = checkup.findings["health"]
    return EXIT_DATA_LOST if health["frames_damaged"] + health["frames_dropped"] else 0


def _circumstances(config: "Config") -> dict[str, Any]:
    from dataclasses import asdict

    from gnuradio import gr, uhd

    from ...evaluate.speed.machine import describe_machine
    from ...installation.diagnosis import diagnose
    from ...radio.devices import device_arguments

    return {
        "versions": {
            "otfs_isac": __version__,
            "gnuradio": gr.version(),
            "uhd": uhd.get_version_string(),
            "system": platform.platform(),
        },
        "machine": str(describe_machine()),
        "installation": {name: asdict(finding) for name, finding in diagnose()},
        "device_arguments": device_arguments(config),
        "configuration": config.to_dict(),
    }


def _rows(findings: dict[str, Any]) -> list[tuple[str, str]]:
    rows = []
    if levels := findings.get("levels"):
        gains = findings["gains_db"]
        rows.append(("gains", f"radio.tx_gain_db = {gains['tx']:g}, rx_gain_db = {gains['rx']:g}"))
        for name, key, unit in (
            ("noise", "noise_dbfs", "dBFS"),
            ("leakage", "leakage_over_noise_db", "dB over the noise"),
            ("headroom", "headroom_db", "dB"),
        ):
            rows.append((name, f"{', '.join(f'{value:z.1f}' for value in levels[key])} {unit}"))
    if "loop_delay_samples" in findings:
        rows.append(("loop delay", f"{findings['loop_delay_samples']:.2f} samples, to the leakage"))
        depth = f"{findings['linear_cancellation_db']:z.1f} dB by fixed filters"
        if (radar_db := (findings.get("front_end") or {}).get("leakage_db")) is not None:
            depth += f", {radar_db:z.1f} dB by the radar"
        rows.append(("cancellation", depth))
    if health := findings.get("health"):
        lost = health["frames_damaged"] + health["frames_dropped"]
        rows.append(
            (
                "streaming",
                f"{lost} of {health['frames']} frames lost, {health['overflows']} overflows, "
                f"{health['underflows']} underflows",
            )
        )
    if restart := findings.get("restart"):
        moves = f"{restart['delay_change_samples']:.2f} samples, {restart['phase_change_deg']:.1f}°"
        kept = [name for name in ("delay", "phases") if restart[f"keeps_{name}"]]
        rows.append(("restart", f"keeps {' and '.join(kept) or 'nothing'} (moved by {moves})"))
    return rows
