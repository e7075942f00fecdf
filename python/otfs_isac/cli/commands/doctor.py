"""otfs-isac doctor"""

import click

from ...support.errors import EXIT_FAILED

_COLOURS = {"ok": "green", "advice": "yellow", "problem": "red"}


@click.command("doctor", short_help="Check the installation, and say how to mend it.")
@click.option("--radios", is_flag=True, help="Also look for USRPs. This broadcasts on the network.")
def command(radios: bool) -> int:
    """Check the installation, and say how to mend it. Exits 1 if there is a problem.

    \b
    Example:
      otfs-isac doctor
    """
    from ...installation.diagnosis import diagnose

    status = 0
    for name, finding in diagnose():
        label = click.style(f"{finding.status:8}", fg=_COLOURS[finding.status])
        click.echo(f"{label}{name:16}{finding.found}")
        if finding.remedy:
            click.echo(f"{'':24}{finding.remedy}")
        if finding.status == "problem":
            status = EXIT_FAILED
    if radios:
        from ...radio.discovery import find_radios

        none = "none answered. Check the cable, the address, and uhd_images_downloader."
        for found in find_radios() or [none]:
            click.echo(f"{'':8}{'Radio':16}{found}")
    return status
