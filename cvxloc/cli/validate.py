"""`cvxloc validate`."""

from pathlib import Path
from typing import Any

import click

from cvxloc.cli import console, options

_TIGHT = 1.0  # a relaxation gap per term below this is about what the noise itself costs


@click.command()
@click.option(
    "--solver", "solvers", type=options.SOLVER, multiple=True, help="Repeatable.  [default: all]"
)
@options.problem
@click.option(
    "--every",
    type=options.COUNT,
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
        summary = cvxloc.validate(
            mission, solvers or options.SOLVER.choices, progress=bar, **flags
        ).summary()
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


def _show(summary: dict[str, Any], tolerance: float) -> None:
    click.echo(
        f"Solved? The worst of {console.count(summary['windows'], 'window')}, against conic:"
    )
    rows = [("solver", "distance, m", "cost gap", "certified gap", "rounds", "seconds", "verdict")]
    for name, figures in summary["solvers"].items():
        gaps = [f"{figures[key]:.1e}" for key in ("max_distance_m", "max_gap", "max_certified_gap")]
        if name == "conic":
            gaps[:2] = "-", "-"
        rounds = "-" if figures["rounds"] is None else f"{figures['rounds']:,}"
        rows.append((name, *gaps, rounds, f"{figures['seconds']:.2f}", _verdict(figures)))  # type: ignore[arg-type]
    console.show_table(rows)
    if loose := summary["compared_by_cost"]:
        click.echo(
            f"  In {console.count(loose, 'window')} the optimum is not unique, so costs were "
            "compared, to 1e-6 per term."
        )
    per_term = summary["median_relaxation_gap_per_term"]
    click.echo(
        f"Tight? {'Yes' if per_term < _TIGHT else 'Not proven'}: the likelihood's optimum is at "
        f"most {per_term:.3g} per term above the relaxed one\n  in the median window, and at most "
        f"{summary['max_relaxation_gap']:,.1f} in all in the worst."
    )
    outcome = "Passed: every solver is" if summary["passed"] else "Failed: not every solver is"
    click.echo(f"{outcome} within {tolerance:g} m of the optimum.")
