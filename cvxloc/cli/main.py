"""The `cvxloc` command. Each subcommand imports the library only when it runs."""

import signal
from typing import Any

import click

from cvxloc import __version__
from cvxloc.cli.agent import agent
from cvxloc.cli.console import suit_any_encoding
from cvxloc.cli.demo import demo
from cvxloc.cli.fleet import fleet
from cvxloc.cli.logs import convert, simulate
from cvxloc.cli.signals import Signals
from cvxloc.cli.solve import solve
from cvxloc.cli.validate import validate
from cvxloc.problem.errors import InputError, SolverError

FAILED, BAD_INPUT, SIGNALLED = 1, 2, 128


class _Commands(click.Group):
    """Turns the library's errors into one message and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        signals = ctx.ensure_object(Signals)
        try:
            with signals.handled():
                return super().invoke(ctx)
        except InputError as error:
            message, status = str(error), BAD_INPUT
        except SolverError as error:
            message, status = str(error), FAILED
        except MemoryError:
            message, status = "out of memory; use a smaller --window or a longer --step", FAILED
        except KeyboardInterrupt as error:
            message = str(error) or "interrupted"
            status = SIGNALLED + (signals.received or signal.SIGINT)
        click.echo(f"error: {message}", err=True)
        ctx.exit(status)


@click.group(
    cls=_Commands,
    commands=[demo, simulate, solve, validate, convert, agent, fleet],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="cvxloc")
def commands() -> None:
    """Localise moving vehicles from ranges, bearings and velocities, with no initial guess.

    Start with `cvxloc demo`. Exit status: 0 done, 1 a validation or a solver failed, 2 bad input.
    """


def main() -> None:
    suit_any_encoding()
    commands(prog_name="cvxloc")
