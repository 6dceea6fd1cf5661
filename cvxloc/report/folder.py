"""A folder of results: the tables, the summary and the pictures of one run."""

from os import PathLike
from typing import Any

from cvxloc.evaluation.summary import summarise
from cvxloc.io.output.results import store_results
from cvxloc.mission.mission import Mission
from cvxloc.mission.tracks import Tracks
from cvxloc.problem.errors import InputError
from cvxloc.report.axes import require_tracks
from cvxloc.report.page.render import render_report
from cvxloc.report.pictures import tracks_png


def write_results(
    tracks: Tracks,
    out: str | PathLike[str],
    mission: Mission | None = None,
    *,
    tum: bool = False,
    log: str | PathLike[str] | None = None,
) -> dict[str, Any]:
    """Write what `cvxloc solve` writes, all or none, and return the summary.

    A file in the way that cvxloc did not write is renamed, and the summary's warnings say so.

    Args:
        mission: without it there is no mean error, no `report.html` and no `tracks.png`.
        tum: also write `AGENT.tum` for each agent that has a position.
        log: the folder that the mission came from, none of whose files will be replaced.
    """
    require_tracks(tracks)
    if mission is not None and not isinstance(mission, Mission):
        raise InputError(f"expected a Mission, not {type(mission).__name__}")
    summary = summarise(tracks, None if mission is None else mission.truth)
    pictures: dict[str, str | bytes] = {}
    if mission is not None:
        pictures["report.html"] = render_report(tracks, mission)
        pictures["tracks.png"] = tracks_png(tracks, mission)
    return store_results(tracks, out, summary, tum=tum, extra_files=pictures, log=log)
