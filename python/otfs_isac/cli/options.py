"""Options that several commands share."""

import click

# Pass `config_name` and `overrides` to load_config.
config_argument = click.argument("config_name", metavar="CONFIG")
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="SECTION.KEY=VALUE",
    help="Override one configuration key. May be repeated.",
)
