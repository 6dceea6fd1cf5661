"""`cvxloc simulate` and `cvxloc convert`: the two commands that make a log."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cvxloc.cli import console, options
from cvxloc.problem.errors import InputError

if TYPE_CHECKING:
    from cvxloc.mission.mission import Mission


def _destination(required: bool) -> Any:
    return options.together(
        click.option(
            "-o", "--out", type=options.PATH, required=required, metavar="LOG",
            help="The log's folder.",
        ),
        click.option("--overwrite", is_flag=True, help="Replace a log that cvxloc did not write."),
    )  # fmt: skip


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number.") from None


def _range_offset(
    ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]
) -> float | dict[str, float] | None:
    offsets = {}
    for text in texts:
        name, named, metres = text.rpartition("=")
        offset = _number(metres)
        if not named and len(texts) == 1:
            return offset
        if not name or name in offsets:
            raise click.BadParameter("give one number, or NAME=M once for each name.")
        offsets[name] = offset
    return offsets or None


def _current(ctx: click.Context, param: click.Parameter, text: str | None) -> list[float] | None:
    if text is None:
        return None
    return [_number(part) for part in text.split(",")]


_biases = options.together(
    click.option(
        "--range-offset", multiple=True, metavar="M|NAME=M", callback=_range_offset,
        help="Added to every range, or to those of NAME; repeat it for more names.",
    ),
    click.option("--range-scale", type=float, metavar="K", help="Measured over true range."),
    click.option("--bearing-offset-deg", type=float, metavar="DEG", help="Added to every bearing."),
    click.option("--speed-scale", type=float, metavar="K", help="Measured over true speed."),
    click.option("--heading-offset-deg", type=float, metavar="DEG", help="Added to every heading."),
    click.option(
        "--heading-drift-deg", type=float, metavar="DEG/S",
        help="Drift of the agents' compasses or gyros, in headings and bearings alike.",
    ),
    click.option(
        "--current", metavar="E,N[,U]", callback=_current,
        help="In m/s; the velocities are then those through the water.",
    ),
    click.option(
        "--fading-range", type=float, metavar="M", help="Sigma of a link's fading range error."
    ),
    click.option(
        "--fading-bearing-deg", type=float, metavar="DEG", help="The same for its bearing."
    ),
    click.option(
        "--fading-time", type=float, metavar="S",
        help="Correlation time of the fading errors.  [default: 30]",
    ),
)  # fmt: skip


_equipment = options.together(
    click.option(
        "--no-compass", "turn_rates", is_flag=True,
        help="The agents log a gyro's turn rates, and bearings from the bow.",
    ),
    click.option(
        "--gyro-sigma-deg", type=float, metavar="DEG",
        help="Random walk of a gyro's heading, per root second.  [default: 0.3]",
    ),
    click.option("--turn-scale", type=float, metavar="K", help="Measured over true turn."),
    click.option(
        "--body-velocities", is_flag=True, help="The agents log velocities along their own axes."
    ),
    click.option(
        "--anchor-sigma", type=float, metavar="M", help="Error of the anchors' logged positions."
    ),
)  # fmt: skip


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
@_destination(required=True)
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
@_biases
@_equipment
def simulate(scenario: str, out: Path, overwrite: bool, **flags: Any) -> None:
    """Write a simulated log: lawnmower, lap, helix or swarm."""
    import cvxloc

    given = {name: value for name, value in flags.items() if value is not None}
    _save(cvxloc.simulate(scenario, **given), out, overwrite)


@click.command(short_help="Turn a device's own files, a ROS bag, MRCLAM or .pyfg into a log.")
@click.argument("source", type=options.PATH)
@_destination(required=False)
@click.option(
    "--map",
    "map_file",
    type=options.PATH,
    metavar="MAP",
    help="A TOML file that says which field of SOURCE holds each column.",
)
@click.option(
    "--no-compass",
    is_flag=True,
    help="MRCLAM and .pyfg: keep the robots' own turn rates, and no heading from the reference.",
)
def convert(
    source: Path, out: Path | None, overwrite: bool, map_file: Path | None, no_compass: bool
) -> None:
    """Turn a folder, a table, a workbook, a ROS bag, MRCLAM or a .pyfg file into a log.

    If SOURCE needs a map and has none, its fields and a draft map are printed.
    """
    from cvxloc.io.formats.convert import NeedsMap, convert
    from cvxloc.io.formats.maps.draft import draft_map

    missing = click.UsageError("Missing option '-o' / '--out'.")
    if map_file is not None and out is None:
        raise missing
    try:
        mission = convert(source, compass=not no_compass, map_file=map_file)
    except NeedsMap as error:
        click.echo(draft_map(source), nl=False)
        raise InputError(
            f"{error}. Save the draft as map.toml, fill in its blanks, and add --map map.toml"
        ) from None
    if out is None:
        raise missing
    _save(mission, out, overwrite)
