"""The options whose values go to `cluster.ordered_map`."""

import click

workers_option = click.option(
    "--workers", type=int, metavar="N", help="Share the work among N local processes (needs Dask)."
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Share the work on a running Dask cluster."
)
