"""The `marginwatch` command: finds the subcommand, and turns a user's mistake into one line."""

import importlib
import os
import pkgutil
import sys

import click

from marginwatch.cli import commands
from marginwatch.cli.escaping import guard_standard_streams, printable
from schemas.errors import UserError

COULD_NOT_RUN = 2
_INTERRUPTED = 130
_PIPE_CLOSED = 141


class _Commands(click.Group):
    """Each module of `commands` has a `command`. Only the one that is run is imported."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        module = cmd_name.replace("-", "_")
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{commands.__name__}.{module}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="marginwatch")
def _marginwatch() -> None:
    """Intraday risk for Indian clearing corporations. Start with `marginwatch demo`."""


def main() -> None:
    guard_standard_streams()
    try:
        status = _marginwatch.main(prog_name="marginwatch", standalone_mode=False)
        sys.stdout.flush()
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = COULD_NOT_RUN
    except click.ClickException as error:
        status = _complain(error.format_message())
    except UserError as error:
        status = _complain(str(error))
    except (click.Abort, KeyboardInterrupt):
        status = _INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output again on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = _PIPE_CLOSED
    except OSError as error:
        status = _complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    sys.exit(status if isinstance(status, int) else 0)


def _complain(text: str) -> int:
    one_line = text.strip("\n").replace("\n", " ")
    click.echo(f"marginwatch: {printable(one_line)}", err=True)
    return COULD_NOT_RUN
