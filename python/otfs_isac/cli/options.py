"""Options that several commands share."""

import glob

import click


def complete_config(context: click.Context, parameter: click.Parameter, typed: str) -> list[str]:
    from ..config import preset_names

    start = glob.escape(typed)
    files = glob.glob(f"{start}*.toml") + glob.glob(f"{start}*/")  # noqa: PTH207
    return [name for name in preset_names() if name.startswith(typed)] + sorted(files)


# Pass `config_name` and `overrides` to load_config.
config_argument = click.argument("config_name", metavar="CONFIG", shell_complete=complete_config)
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="SECTION.KEY=VALUE",
    help="Override one configuration key. May be repeated.",
)
