"""`cvxloc simulate` and `cvxloc convert`: the two commands that make a log."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cvxloc.cli import console, options

if TYPE_CHECKING:
    from cvxloc.mission.mission import Mission

_destination = options.together(
    click.option(
        "-o", "--out", type=options.PATH, required=True, metavar="LOG", help="The log's folder."
    ),
    click.option("--overwrite", is_flag=True, help="Replace a log that cvxloc did not write."),
)


def _save(mission: "Mission", out: Path, overwrite: bool) -> None:
    from cvxloc.io.logs.folder import write_log

    write_log(mission, out, overwrite=overwrite)
    console.warn(mission.warnings)
    click.echo(
        f"Wrote {console.count(len(mission.agents), 'agent')}, "
        f"{console.count(len(mission.anchor_names), 'anchor')} and "
        f"{console.count(len(mission.sightings), 'sighting')} in {mission.dimension}D to {out}"
    )


@click.command()
@click.argument("scenario", type=options.SCENARIO, metavar="SCENARIO")
@_destination
@click.option("--seed", type=int, default=0, show_default=True, help="Seed of the noise.")
@click.option("--steps", type=int, help="Instants, 1 s apart.  [default: 200; swarm 60]")
@click.option("--agents", type=int, help="Size of the swarm.  [default: 50]")
@click.option("--speed", type=float, default=1.0, show_default=True, help="In m/s.")
@click.option(
    "--outliers",
    type=float,
    default=0.0,
    metavar="P",
    help="Share of auv1's ranges that are five times too long.",
)
@click.option(
    "--bearings",
    type=float,
    default=1.0,
    metavar="P",
    help="Share of the links that measure a bearing.  [default: 1]",
)
@click.option(
    "--lost", type=float, default=0.0, metavar="P", help="Share of the sightings that are lost."
)
def simulate(scenario: str, out: Path, overwrite: bool, **flags: Any) -> None:
    """Write a simulated log: lawnmower, lap, helix or swarm."""
    import cvxloc

    _save(cvxloc.simulate(scenario, **flags), out, overwrite)


@click.command()
@click.argument("source", type=options.PATH)
@_destination
def convert(source: Path, out: Path, overwrite: bool) -> None:
    """Turn an MRCLAM folder or a .pyfg file into a log."""
    from cvxloc.io.formats.convert import convert

    _save(convert(source), out, overwrite)
