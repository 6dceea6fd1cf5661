"""`cvxloc solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from cvxloc.cli import console, options
from cvxloc.cli.mpi import localize_with_mpi
from cvxloc.cli.signals import Signals
from cvxloc.mission.noise import PAPER_LEVELS, Noise
from cvxloc.problem.errors import InputError, listing

if TYPE_CHECKING:
    from cvxloc.mission.mission import Mission
    from cvxloc.mission.tracks import Tracks
    from cvxloc.planning.plan import Plan

_STAGES = {
    "memory": "memory",
    "robust": "robust weights",
    "refine": "refinement",
    "tune": "noise learning",
    "calibrate": "calibration",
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
    """`--no-NAME` sets NAME to false. Click 8.3.0 to 8.3.2 misread `flag_value=False`."""
    return click.option(
        f"--no-{name}", name, is_flag=True, callback=lambda _c, _p, given: not given, help=text
    )


@click.command()
@options.out
@click.option(
    "--solver",
    type=options.SOLVER,
    default="newton",
    metavar="NAME",
    show_default=True,
    help="newton, conic (the reference), the distributed fista and accelerated, or sdp.",
)
@options.problem
@_switch("memory", "Forget what lies before the window.")
@_switch("robust", "Trust every row.")
@_switch("refine", "Stop at the relaxed optimum.")
@_switch("tune", "Do not learn the noise levels.")
@_switch("calibrate", "Take every sensor's errors to be centred on zero.")
@click.option("--plain", is_flag=True, help="All five off: the paper's relaxation.")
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
    noise = flags["noise"] = options.take_noise(flags)
    if both := flags["initial_noise"].stated().keys() & noise.stated().keys():
        raise InputError(
            f"{listing(sorted(both))} is both stated and given by --initial-noise; a stated level "
            "is kept and an initial one is learnt, so choose one"
        )
    if not (result := (localize_with_mpi if mpi else _localize)(log, out, flags)):
        return
    mission, plan, tracks = result
    try:
        from cvxloc.report.folder import write_results

        summary = write_results(tracks, out, mission, tum=tum, log=log)
    except KeyboardInterrupt:
        _keep_partial(tracks, mission, out)
    console.warn_of(summary)
    _suggest_step(tracks, mission)
    if as_json:
        console.show_json(summary)
    else:
        _show(summary, tracks, _levels(mission, plan, tracks))
        click.echo(f"Results are in {out}; start with {out / 'report.html'}")


def _localize(log: Path, out: Path, flags: dict[str, Any]) -> "tuple[Mission, Plan, Tracks]":
    from cvxloc.io.logs.folder import read_log
    from cvxloc.io.output.results import check_destination
    from cvxloc.planning.plan import make_plan
    from cvxloc.planning.progress import Interrupted
    from cvxloc.tracking.localize import carry_out

    check_destination(out, log)
    mission = read_log(log)
    console.warn(mission.warnings)
    plan = make_plan(mission, **flags)
    if plan.filters:
        console.announce_compilation()
    bar, signals = console.progress_bar("solving"), _signals()
    try:
        with console.one_thread():
            return mission, plan, carry_out(mission, plan, lambda k: signals.between(bar(k)))
    except Interrupted as interruption:
        _keep_partial(interruption.tracks, mission, out)


def _signals() -> Signals:
    return click.get_current_context().ensure_object(Signals)


def _keep_partial(tracks: "Tracks", mission: "Mission", out: Path) -> NoReturn:
    _signals().ignore_more()
    from cvxloc.evaluation.summary import summarise
    from cvxloc.io.output.results import PARTIAL_ESTIMATES, store_partial

    unknown = "rounds", "messages", "bytes", "noise", "noise_sources", "calibration", "outliers"
    summary = {"partial": True} | summarise(tracks, mission.truth) | dict.fromkeys(unknown)
    console.warn_of(store_partial(tracks, out, summary))
    raise KeyboardInterrupt(
        f"interrupted; the partial estimates of {console.count(len(tracks.times), 'step')}, up to "
        f"time {tracks.times[-1]:.15g}, are in {out / PARTIAL_ESTIMATES}"
    )


def _suggest_step(tracks: "Tracks", mission: "Mission") -> None:
    from cvxloc.report.statistics import better_step

    if step := better_step(tracks, mission):
        click.echo(
            f"hint: a link is measured only about every {step:g} s; try --step {step:g}", err=True
        )


def _levels(mission: "Mission", plan: "Plan", tracks: "Tracks") -> list[tuple[str, str]]:
    """The summary's rows on noise, by where each level came from."""
    from cvxloc.report.statistics import LEVELS, used_levels

    rows: dict[str, list[str]] = {}
    given = plan.noise.updated(plan.settings.initial_noise)
    for level in used_levels(mission):
        sensor, unit = LEVELS[level]
        source, value = tracks.noise_sources[level], f"{tracks.noise[level]:.3g} {unit}"
        if source == "stated" and level not in given.stated():
            value = "by each row"
        rows.setdefault(f"{source} noise", []).append(f"{sensor} {value}".replace(" °", "°"))
    return [(label, ", ".join(texts)) for label, texts in rows.items()]


def _show(summary: dict[str, Any], tracks: "Tracks", levels: list[tuple[str, str]]) -> None:
    import numpy as np

    from cvxloc.report.statistics import steady_error_kinds

    settings = summary["settings"]
    stages = ", ".join(text for name, text in _STAGES.items() if settings[name]) or "none (plain)"
    role = "; a filter follows from there" if settings["estimator"] == "filter" else ""
    rows = [
        ("solver", "{solver}, window {window}, step {step:g} s".format(**settings) + role),
        ("stages", stages),
    ]
    if summary["rounds"] is not None:
        rows.append(("refinement", "off with a distributed solver, as it is central"))
        rows.append(("rounds", f"{summary['rounds']:,}, with {summary['messages']:,} messages"))
    counts = ", ".join(f"{n:,} {status}" for status, n in summary["status"].items() if n)
    rows += [("estimates", counts), *levels]
    if kinds := steady_error_kinds(tracks):
        rows.append(("calibrated", ", ".join(kinds) + "; see calibration.csv"))
    if settings["robust"]:
        rows.append(("outliers", f"{summary['outliers']:,}"))
    if summary["mean_error_m"] is not None:
        rows.append(("mean error", f"{summary['mean_error_m']:.3f} m"))
    if summary["heading_error_deg"] is not None:
        rows.append(("heading error", f"{summary['heading_error_deg']:.2f}°"))

    located = int(np.isfinite(tracks.positions[..., 0]).any(axis=0).sum())
    some = f"{located:,} of " if located < len(tracks.agents) else ""
    click.echo(
        f"Localised {some}{console.count(len(tracks.agents), 'agent')} over "
        f"{console.count(summary['steps'], 'step')} in {summary['seconds']:.1f} s"
    )
    console.show_table(rows, numbers=False)
