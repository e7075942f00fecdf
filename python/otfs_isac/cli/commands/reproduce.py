"""otfs-isac reproduce"""

from collections.abc import Callable, Sequence
from typing import Any

import click

from ..cluster_options import scheduler_option, workers_option
from ..terminal import progress_bar, warn


@click.command("reproduce")
@click.option(
    "--output",
    default="reproduction",
    metavar="DIR",
    show_default=True,
    help="Folder for the results.",
)
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=1,
    show_default=True,
    help="Of the data, noise and channels.",
)
@click.option("--quick", is_flag=True, help="Every result, from 3 runs at 5 SNRs.")
@workers_option
@scheduler_option
def command(
    output: str, seed: int, quick: bool, workers: int | None, scheduler: str | None
) -> None:
    """Regenerate the results of the paper's numerical section.

    Writes a PNG and a CSV for each, and prints each claim in the paper's text as confirmed or not,
    with our figure. The paper does not give its scenes in full, so they are reconstructions.

    \b
    Example:
      otfs-isac reproduce --quick --output figures
    """
    from ...evaluate.paper.results import Plan
    from ...evaluate.paper.run import reproduce
    from ...replay.cluster import ordered_map
    from ...support.files import atomic_folder

    with atomic_folder(output) as folder, ordered_map(workers, scheduler) as mapped:

        def run_all(title: str, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
            click.echo(title, err=True)
            results = []
            with progress_bar(title, len(items)) as advance:
                for result in mapped(function, items):
                    results.append(result)
                    advance(1)
            return results

        claims = reproduce(Plan.quick(seed) if quick else Plan.full(seed), folder, run_all)
    for claim in claims:
        verdict = "confirmed" if claim.confirmed else "NOT confirmed"
        click.echo(f"{verdict:14}{claim.statement}.\n{'':14}{claim.measured}.")
    if quick:
        warn("--quick has too few runs and SNRs to decide the claims about target 3")
    click.echo(f"The figures and tables are in {output}.", err=True)
