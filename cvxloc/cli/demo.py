"""`cvxloc demo`."""

from pathlib import Path
from typing import Any

import click

from cvxloc.cli import console, options


@click.command(short_help="Localise a simulated fleet with two solvers, and compare.")
@click.argument("scenario", type=options.SCENARIO, default="lawnmower", metavar="[SCENARIO]")
@click.option(
    "-o",
    "--out",
    type=options.PATH,
    default="cvxloc-demo",
    show_default=True,
    metavar="OUT",
    help="The results' folder.",
)
@options.as_json
def demo(scenario: str, out: Path, as_json: bool) -> None:
    """Localise a simulated fleet with the reference and with FISTA, and compare.

    SCENARIO is lawnmower, lap, helix or swarm.
    """
    from cvxloc.evaluation.demonstration import demonstrate
    from cvxloc.io.output.results import check_destination, store_results
    from cvxloc.report.page.render import render_report
    from cvxloc.report.pictures import demo_png

    check_destination(out)
    with console.one_thread():
        run = demonstrate(scenario, console.progress_bar)
    summary, tracks = run.summary(), run.tracks["fista"]
    pictures: dict[str, str | bytes] = {
        "demo.png": demo_png(run.tracks, run.mission, run.solutions, run.reference),
        "report.html": render_report(tracks, run.mission),
    }
    summary = store_results(tracks, out, summary, extra_files=pictures)
    console.warn_of(summary)
    if as_json:
        console.show_json(summary)
    else:
        _show(summary, scenario, out)
    if not summary["passed"]:
        click.get_current_context().exit(1)


def _show(summary: dict[str, Any], scenario: str, out: Path) -> None:
    click.echo(
        f"Localised {console.count(len(summary['agents']), 'agent')} over {summary['steps']} steps "
        f"of the {scenario}, twice, with no initial guess:"
    )
    labels = {"conic": "reference (CVXPY, Clarabel)", "fista": "distributed FISTA"}
    rows = [("solver", "mean error, m", "rounds a step", "seconds")]
    for name, figures in summary["solvers"].items():
        rounds = f"{figures['rounds'] / summary['steps']:,.0f}" if figures["rounds"] else "-"
        rows.append(
            (labels[name], f"{figures['mean_error_m']:.4f}", rounds, f"{figures['seconds']:.1f}")
        )
    console.show_table(rows)
    fista = summary["solvers"]["fista"]
    click.echo(
        f"FISTA is never more than {1e3 * fista['max_distance_m']:.3f} mm from the reference; "
        f"the cost gap in the last window is {fista['max_gap']:.1e}."
    )
    if not summary["passed"]:
        click.echo("Failed: the solvers should agree to 1 mm.")
    click.echo(f"See {out / 'demo.png'} and {out / 'report.html'}")
