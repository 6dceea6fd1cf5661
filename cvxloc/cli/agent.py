"""`cvxloc agent`."""

from pathlib import Path
from typing import Any

import click

from cvxloc.cli import console, options


def _seconds(name: str, default: float, text: str) -> Any:
    kind = click.FloatRange(0, 86_400)
    return click.option(name, type=kind, default=default, metavar="S", show_default=True, help=text)


@click.command()
@click.option("--name", required=True, metavar="NAME", help="This vehicle.")
@click.option(
    "--fleet", type=options.PATH, required=True, metavar="FILE",
    help="A TOML file with the fleet's key and its agents' addresses.",
)  # fmt: skip
@options.out
@options.log_and_noise
@options.link
@_seconds("--wait", 30, "Seconds to wait for the others to start.")
@_seconds("--patience", 5, "Seconds to wait for an agent that falls silent.")
@_seconds("--pace", 0, "Seconds that a step takes at least.")
@options.as_json
def agent(log: Path, name: str, fleet: Path, out: Path, as_json: bool, **flags: Any) -> None:
    """Track one vehicle from its own rows, and talk to the rest of its fleet over UDP."""
    from cvxloc.evaluation.summary import summarise
    from cvxloc.fleet.roster import read_roster
    from cvxloc.fleet.vehicle import Timing, run_vehicle
    from cvxloc.io.logs.folder import read_log
    from cvxloc.io.output.results import check_destination, store_results

    roster = read_roster(fleet)
    roster.member(name)
    check_destination(out, log)
    flags["noise"] = options.take_noise(flags)
    timing, bar = Timing(*map(flags.pop, Timing._fields)), console.progress_bar("tracking")
    with console.one_thread():
        tracks, mission, link = run_vehicle(read_log(log), name, roster, timing, bar, **flags)

    from cvxloc.report.page.render import render_report
    from cvxloc.report.pictures import tracks_png

    pictures: dict[str, str | bytes] = {
        "report.html": render_report(tracks, mission),
        "tracks.png": tracks_png(tracks, mission),
    }
    summary = summarise(tracks, mission.truth) | link
    summary = store_results(tracks, out, summary, extra_files=pictures, log=log)
    console.warn_of(summary)
    if as_json:
        console.show_json(summary)
        return
    rows = [
        ("agent", f"{tracks.agents[0]}, over {console.count(summary['steps'], 'step')}"),
        ("messages", "{messages:,}, of {bytes:,} bytes".format(**summary)),
        ("beats", "{packets:,}, of {bytes:,} bytes".format(**summary["beats"])),
        ("dropped", f"{sum(summary['dropped'].values()):,}"),
    ]
    if summary["mean_error_m"] is not None:
        rows.append(("mean error", f"{summary['mean_error_m']:.3f} m"))
    console.show_table(rows, numbers=False)
    click.echo(f"Results are in {out}; start with {out / 'report.html'}")
