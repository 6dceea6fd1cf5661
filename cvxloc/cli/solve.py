"""`cvxloc solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cvxloc.cli import console, options
from cvxloc.cli.mpi import localize_with_mpi
from cvxloc.model.errors import listing
from cvxloc.model.noise import PAPER_LEVELS, Noise

if TYPE_CHECKING:
    from cvxloc.model.mission import Mission
    from cvxloc.model.tracks import Tracks

_STAGES = {
    "memory": "memory",
    "robust": "robust weights",
    "refine": "refinement",
    "tune": "learning",
}


def _initial(ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]) -> Noise:
    try:
        levels = {name.replace("-", "_"): float(v) for name, v in (p.split("=") for p in pairs)}
    except ValueError:
        raise click.BadParameter("write it as NAME=NUMBER, such as range_sigma=2.") from None
    if levels.keys() - PAPER_LEVELS.keys():
        raise click.BadParameter(f"the names are {listing(PAPER_LEVELS)}.")
    return Noise(**levels)


def _switch(name: str, text: str) -> Any:
    return click.option(f"--no-{name}", name, flag_value=False, default=True, help=text)


@click.command()
@click.option(
    "-o", "--out", type=options.PATH, required=True, metavar="OUT", help="The results' folder."
)
@click.option("--solver", type=options.SOLVER, default="newton", show_default=True)
@options.problem
@_switch("memory", "Forget what lies before the window.")
@_switch("robust", "Trust every row.")
@_switch("refine", "Stop at the relaxed optimum.")
@_switch("tune", "Do not learn the noise levels.")
@click.option("--plain", is_flag=True, help="All four off: the paper's relaxation.")
@click.option(
    "--tuner",
    type=click.Choice(["unbiased", "paper"]),
    help="How noise is learnt.  [default: unbiased; paper if distributed]",
)
@click.option(
    "--initial-noise",
    multiple=True,
    metavar="NAME=X",
    callback=_initial,
    help="Learn this level, starting from X. Repeatable.",
)
@click.option(
    "--loss",
    type=float,
    default=0.0,
    metavar="P",
    help="accelerated: lose this share of the messages.",
)
@click.option("--mpi", is_flag=True, help="Share the agents among the ranks of mpiexec.")
@click.option("--tum", is_flag=True, help="Also write AGENT.tum for each agent.")
@options.as_json
def solve(log: Path, out: Path, mpi: bool, tum: bool, as_json: bool, **flags: Any) -> None:
    """Estimate the tracks in a log.

    A noise level that is stated, here or in the log's mission.toml, is kept. The others are learnt.
    """
    from cvxloc.io.log import read_log
    from cvxloc.io.results import check_destination
    from cvxloc.tracking.localize import localize

    flags["noise"] = options.take_noise(flags)
    if mpi:
        if result := localize_with_mpi(log, out, flags):
            finish(*result, log, out, tum, as_json)
        return
    check_destination(out, log)
    mission = read_log(log)
    with console.one_thread():
        tracks = localize(mission, progress=console.progress_bar("solving"), **flags)
    finish(tracks, mission, log, out, tum, as_json)


def finish(
    tracks: "Tracks", mission: "Mission", log: Path, out: Path, tum: bool, as_json: bool
) -> None:
    """Write a run's results, and show its summary."""
    from cvxloc.report.folder import write_results

    summary = write_results(tracks, out, mission, tum=tum, log=log)
    console.warn(tracks.warnings)
    if as_json:
        console.show_json(summary)
    else:
        _show(summary, out)


def _show(summary: dict[str, Any], out: Path) -> None:
    settings, noise = summary["settings"], summary["noise"]
    stages = ", ".join(text for name, text in _STAGES.items() if settings[name]) or "none (plain)"
    if summary["rounds"] is not None:
        stages += "; refinement is central, so it is off"
    rows = [
        (
            "solver",
            f"{settings['solver']}, window {settings['window']}, step {settings['step']:g} s",
        ),
        ("stages", stages),
        ("estimates", ", ".join(f"{n:,} {status}" for status, n in summary["status"].items() if n)),
        (
            "noise",
            "range {range_sigma:.3g} m, bearing {bearing_sigma_deg:.3g}°, "
            "speed {speed_sigma:.3g} m/s, heading {heading_sigma_deg:.3g}°".format(**noise),
        ),
    ]
    if settings["robust"]:
        rows.append(("outliers", f"{summary['outliers']:,}"))
    if summary["rounds"] is not None:
        rows.append(("rounds", f"{summary['rounds']:,}, with {summary['messages']:,} messages"))
    if summary["mean_error_m"] is not None:
        rows.append(("mean error", f"{summary['mean_error_m']:.3f} m"))
    click.echo(
        f"Localised {console.count(len(summary['agents']), 'agent')} over "
        f"{console.count(summary['steps'], 'step')} in {summary['seconds']:.1f} s"
    )
    console.show_table(rows, numbers=False)
    click.echo(f"Results are in {out}; start with {out / 'report.html'}")
