"""otfs-isac doctor"""

import click

from ...errors import EXIT_FAILED

_COLOURS = {"ok": "green", "advice": "yellow", "problem": "red"}


@click.command("doctor", short_help="Check the installation, and say how to mend it.")
def command() -> int:
    """Check the installation, and say how to mend it. Exits 1 if there is a problem.

    \b
    Example:
      otfs-isac doctor
    """
    from ...diagnosis import diagnose

    status = 0
    for name, finding in diagnose():
        label = click.style(f"{finding.status:8}", fg=_COLOURS[finding.status])
        click.echo(f"{label}{name:16}{finding.found}")
        if finding.remedy:
            click.echo(f"{'':24}{finding.remedy}")
        if finding.status == "problem":
            status = EXIT_FAILED
    return status
