"""The page, put together from its words, its data and its scripts."""

import base64
import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import jinja2

from cvxloc import __version__
from cvxloc.evaluation.score import errors, score
from cvxloc.mission.mission import Mission
from cvxloc.mission.tracks import Tracks
from cvxloc.report import words
from cvxloc.report.axes import require_tracks
from cvxloc.report.page import tables
from cvxloc.report.page.data import plot_data
from cvxloc.report.page.findings import find
from cvxloc.report.page.verdict import judge
from cvxloc.report.statistics import radii

_WEB = Path(__file__).with_name("web")
_OWN_SCRIPTS = ("run", "plots", "map", "panel", "residuals", "timeline", "controls")
_WORDS = ("number", "metres", "percent", "duration", "clock", "elapsed", "date", "counted")


def render_report(tracks: Tracks, mission: Mission) -> str:
    """The page for these estimates of this mission."""
    require_tracks(tracks)
    misses, reach = errors(tracks, mission.truth), radii(tracks)
    scored, fits = score(tracks, mission.truth), tables.fits(tracks)
    page = _template().render(
        tracks=tracks,
        mission=mission,
        version=__version__,
        score=scored,
        verdict=judge(tracks, find(tracks, mission, scored, fits), misses, reach),
        agents=tables.agents(tracks, misses, reach),
        fits=fits,
        noise=tables.noise(tracks, mission),
        calibration=tables.calibration(tracks),
        outliers=tables.largest_outliers(tracks),
        effort=tables.effort(tracks),
        data=plot_data(tracks, mission, misses, reach),
    )
    return page.encode(errors="replace").decode()  # a path may hold bytes that are no text


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_WEB),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update({name: getattr(words, name) for name in _WORDS})
    scripts = _scripts()
    # The page's policy lets only these very scripts run, so no name can ever become one.
    hashes = [base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts]
    return environment.get_template("report.html", globals={"scripts": scripts, "hashes": hashes})


def _scripts() -> list[str]:
    """BokehJS and ours. Bokeh's Python side is not needed, and would take a second to import."""
    bokeh = find_spec("bokeh")
    if bokeh is None or bokeh.origin is None:
        raise ModuleNotFoundError("the report needs the package bokeh", name="bokeh")
    library = Path(bokeh.origin).parent / "server" / "static" / "js"
    groups = (
        [library / "bokeh.min.js"],
        [library / "bokeh-api.min.js"],
        [_WEB / f"{name}.js" for name in _OWN_SCRIPTS],
    )
    return ["\n".join(path.read_text(encoding="utf-8") for path in paths) for paths in groups]
