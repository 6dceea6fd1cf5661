"""`cvxloc validate`."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from cvxloc.cli import console, options

_TIGHT = 1.0  # a relaxation gap per term below this is about what the noise itself costs


@click.command()
@click.option(
    "--solver",
    "solvers",
    type=options.SOLVER,
    multiple=True,
    metavar="NAME",
    help="newton, fista or accelerated. Repeatable.  [default: all]",
)
@click.option(
    "--sdp", is_flag=True, help="Also bound the likelihood by the semidefinite relaxation."
)
@options.problem
@click.option(
    "--every",
    type=int,
    metavar="K",
    help="Check every K-th window.  [default: about 20 windows]",
)
@click.option(
    "--tolerance",
    type=float,
    default=1e-3,
    show_default=True,
    metavar="M",
    help="Allowed distance, in m.",
)
@options.as_json
def validate(log: Path, solvers: tuple[str, ...], as_json: bool, **flags: Any) -> None:
    """Check solvers against the conic reference, window by window."""
    import cvxloc

    flags["noise"] = options.take_noise(flags)
    mission, bar = cvxloc.read_log(log), console.progress_bar("validating")
    console.warn(mission.warnings)
    with console.one_thread():
        summary = cvxloc.validate(mission, solvers or None, progress=bar, **flags).summary()
    if as_json:
        console.show_json(summary)
    else:
        _show(summary, flags["tolerance"])
    if not summary["passed"]:
        click.get_current_context().exit(1)


def _verdict(figures: dict[str, Any]) -> str:
    failed, short = figures["failed_windows"], figures["unconverged_windows"]
    return (
        f"FAILED in {failed}" + (f" ({short} cut short)" if short else "") if failed else "passed"
    )


def _show_global(found: dict[str, Any], windows: int) -> None:
    gap, sdp = f"{found['max_gap']:,.3f}", found["bound"] == "sdp"
    answer = {"yes": "Yes", "within_gap": f"To within {gap} in cost", "not_proven": "Not proven"}
    lines = [
        "The estimate is the best that a descent finds from "
        f"{'either relaxation' if sdp else 'the relaxed optimum'}. By the "
        f"{'semidefinite' if sdp else 'relaxed'} bound, no positions cost less by more than {gap} "
        f"in any window, or {found['median_gap_per_term']:,.3f} per term in the median one. It is "
        f"proven global, to 1% in likelihood, in {found['proven_windows']} of "
        f"{console.count(windows, 'window')}. The paper's relaxed optimum is up to "
        f"{found['max_relaxed_to_best_m']:,.2f} m from it."
    ]
    if local := found["local_windows"]:
        lines.append(
            f"In {console.count(local, 'window')} a descent from the paper's relaxation alone "
            "misses it."
        )
    if short := found["unconverged_windows"]:
        lines.append(
            f"In {console.count(short, 'window')} the semidefinite solver stopped short. Its bound "
            "still holds."
        )
    if not sdp and found["answer"] != "yes":
        lines.append("Where bearings are few, --sdp narrows the gap.")
    click.echo(f"Global optimum: is the estimate the likelihood's best? {answer[found['answer']]}.")
    for line in lines:
        click.echo(textwrap.fill(line, 96, initial_indent="  ", subsequent_indent="  "))


def _show(summary: dict[str, Any], tolerance: float) -> None:
    windows = console.count(summary["windows"], "window")
    click.echo(f"Solver gap: is the relaxation solved? The worst of {windows}, against conic:")
    rows: list[Sequence[str]] = [
        ("solver", "distance, m", "cost gap", "certified gap", "rounds", "seconds", "verdict")
    ]
    for name, figures in summary["solvers"].items():
        gaps = [f"{figures[key]:.1e}" for key in ("max_distance_m", "max_gap", "max_certified_gap")]
        if name == "conic":
            gaps[:2] = "-", "-"
        rounds = "-" if figures["rounds"] is None else f"{figures['rounds']:,}"
        rows.append((name, *gaps, rounds, f"{figures['seconds']:.2f}", _verdict(figures)))
    console.show_table(rows)
    if loose := summary["compared_by_cost"]:
        click.echo(
            f"  In {console.count(loose, 'window')} the optimum is not unique, so costs were "
            "compared, to 1e-6 per term."
        )

    per_term = summary["median_relaxation_gap_per_term"]
    answer = "Not proven" if per_term >= _TIGHT else "In cost only" if loose else "Yes"
    click.echo(
        f"Relaxation gap: is the relaxation tight? {answer}."
        "\n  The likelihood's optimum is above the relaxed one by at most "
        f"{per_term:,.2f} per term in the median\n  window, and by at most "
        f"{summary['max_relaxation_gap']:,.1f} in all in the worst."
    )
    if per_term >= _TIGHT:
        click.echo("  Outliers, noise levels set too low and ranges without bearings widen it.")
    elif loose:
        click.echo(
            "  A relaxed optimum that is not unique can still be far from the best positions."
        )
    _show_global(summary["global_optimum"], summary["windows"])
    outcome = "Passed: every solver is" if summary["passed"] else "Failed: not every solver is"
    elsewhere = " where that is unique, and at its cost elsewhere" if loose else ""
    click.echo(f"{outcome} within {tolerance:g} m of the optimum{elsewhere}.")
