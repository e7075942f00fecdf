"""Finds the commands, and turns their errors into one message and an exit status."""

import os
import sys
from importlib import import_module
from pkgutil import iter_modules

import click

from .._build_info import VERSION
from ..support.errors import EXIT_BAD_INPUT, EXIT_FAILED, InputError, RunError
from . import commands

_EXIT_INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return import_module(f"{commands.__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> object:
        try:
            status = super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader has what it wanted. Silence the flush that Python tries on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        return status


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="otfs-isac")
def otfs_isac() -> None:
    """MIMO-OTFS: one waveform that carries data and is a radar.

    CONFIG is a TOML file or the name of a preset. Exit status: 0 done, 2 bad input, 3 done but
    with data lost, 1 anything else.

    \b
    Example:
      otfs-isac demo
    """


def run_command(arguments: list[str]) -> int:
    """Runs one command. A command may return its exit status."""
    try:
        return otfs_isac.main(arguments, prog_name="otfs-isac", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        return _EXIT_INTERRUPTED
    except InputError as error:
        click.echo(f"otfs-isac: {error}", err=True)
        return EXIT_BAD_INPUT
    except (RunError, OSError) as error:
        click.echo(f"otfs-isac: {error}", err=True)
        return EXIT_FAILED
    except MemoryError:
        click.echo("otfs-isac: out of memory. Use a smaller frame, span or dwell.", err=True)
        return EXIT_FAILED
