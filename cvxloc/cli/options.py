"""The flags that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from cvxloc.mission.noise import PAPER_LEVELS, Noise

SCENARIO = click.Choice(["lawnmower", "lap", "helix", "swarm"])
SOLVER = click.Choice(["newton", "conic", "fista", "accelerated", "sdp"])
PATH = click.Path(path_type=Path, readable=False)

Command = Callable[..., Any]


def _window(ctx: click.Context, param: click.Parameter, text: str) -> int | str:
    if text.lower() == "all":
        return "all"
    if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text) > 0):
        raise click.BadParameter(f"{text!r} is neither a positive whole number nor 'all'.")
    return int(text)


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


as_json = click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")


def _rounds(default: int | None, text: str) -> Callable[[Command], Command]:
    return click.option("--rounds", type=int, default=default, metavar="K", help=text)


out = click.option(
    "-o", "--out", type=PATH, required=True, metavar="OUT", help="The results' folder."
)

link = together(
    _rounds(5, "Rounds of packets a step.  [default: 5]"),
    click.option(
        "--loss", type=float, default=0.0, metavar="P", help="Drop this share of the packets."
    ),
    click.option("--burst", type=float, metavar="N", help="Drop them N in a row, on average."),
    click.option(
        "--one-way", type=float, default=0.0, metavar="P",
        help="Let this share of the links work in one direction only.",
    ),
)  # fmt: skip

log_and_noise = together(
    click.argument("log", type=PATH),
    click.option(
        "--window", default="10", metavar="N|all", callback=_window, show_default=True,
        help="Instants per window; 'all' takes the whole log at once.",
    ),
    click.option("--step", type=float, metavar="S", help="Seconds between instants.  [default: 1]"),
    click.option("--range-sigma", type=float, metavar="M", help="Noise of a range, in m."),
    click.option("--bearing-sigma-deg", type=float, metavar="DEG", help="Noise of a bearing."),
    click.option("--speed-sigma", type=float, metavar="M/S", help="Noise of a speed, in m/s."),
    click.option("--heading-sigma-deg", type=float, metavar="DEG", help="Noise of a heading."),
)  # fmt: skip

problem = together(
    log_and_noise,
    _rounds(None, "Distributed solvers: at most K rounds a step.  [default: to convergence]"),
)


def take_noise(flags: dict[str, Any]) -> Noise:
    """Remove the four noise flags from the rest."""
    return Noise(**{name: flags.pop(name) for name in PAPER_LEVELS})
