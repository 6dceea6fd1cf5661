"""A table whose stamps are on another clock than the sightings'."""

from functools import cache, partial

import numpy as np
import pandas as pd

from cvxloc.diagnosis.own_frame import OwnFrame
from cvxloc.diagnosis.rereadings.excerpt import Excerpts
from cvxloc.diagnosis.rereadings.rereading import Rereading, assigned
from cvxloc.diagnosis.samples import LEAST_ROWS
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import column
from cvxloc.problem.arrays import Scalars
from cvxloc.problem.errors import Notice

_LEAST = 1.0  # seconds; less is a sensor's ordinary delay
_LONGEST = 128.0  # seconds that are searched; a longer lag shows in where the tables begin and end
_TABLES = "velocities", "anchors", "fixes"
_LAGS, _POINTS = 100, 80
_BETTER = 1.5  # times less that dead reckoning must miss the track, in mean square


def _shifted(table: str, lag: float, log: Mission) -> Mission:
    return assigned(log, table, time=column(getattr(log, table), "time") - lag)


def _lagging(mission: Mission, table: str, lag: float) -> Rereading:
    lag = round(lag, 1)
    message = (
        f"The rows of {mission.file(table)} fit far better {abs(lag):g} s "
        f"{'earlier' if lag > 0 else 'later'}, so their clock seems to be "
        f"{'ahead' if lag > 0 else 'behind'}. Put {table} = {-lag:g} under [time_offset] in "
        "mission.toml, and solve again."
    )
    return Rereading(
        Notice("clock_lag", message), partial(_shifted, table, lag), lag=lag, choices=2 * _LAGS
    )


def _overhang(mission: Mission, table: str) -> list[float]:
    """The lag by which a table both begins and ends later than the sightings, if it does."""
    own, times = column(getattr(mission, table), "time"), column(mission.sightings, "time")
    if not (len(times) and np.isfinite(own).any()):
        return []
    first, last = np.nanmin(own) - times.min(), np.nanmax(own) - times.max()
    return [float(last)] if abs(first - last) < abs(last) / 2 and abs(last) >= _LEAST else []


def _reckoning_misses(excerpts: Excerpts, agent: str, rows: pd.DataFrame, lags: Scalars) -> Scalars:
    """For each lag, how far dead reckoning misses the steps of the estimated track."""
    tracks, frame, rows = excerpts.tracks, OwnFrame(rows), excerpts.misses
    sighted = rows["time"][(rows["agent"] == agent) & (rows["kind"] != "motion")]
    instants = np.unique(np.searchsorted(tracks.times, sighted).clip(max=len(tracks.times) - 1))
    east, north = tracks.positions[instants, tracks.agents.index(agent), :2].T
    times, places = (
        tracks.times[instants][np.isfinite(east)],
        (north + 1j * east)[np.isfinite(east)],
    )
    if len(times) < 2 * LEAST_ROWS:
        return np.full(len(lags), np.nan)
    first = np.unique(np.linspace(0, len(times) - 1 - LEAST_ROWS, _POINTS).astype(int))
    ends = first + np.array([[0], [LEAST_ROWS // 2], [LEAST_ROWS]])
    path = np.interp(times[ends] + lags[:, None, None], frame.times, frame.path(), np.nan, np.nan)
    steps, reckoned = np.diff(places[ends], axis=0), np.diff(path, axis=1)
    if agent in excerpts.mission.without_compass:
        reckoned *= np.exp(1j * np.angle((steps * reckoned.conj()).sum(axis=1, keepdims=True)))
    misses = (np.abs(steps - reckoned) ** 2).sum(axis=1)
    overlap = np.isfinite(misses).sum(axis=1)
    return np.where(
        overlap > len(first) / 2, np.nansum(misses, axis=1) / np.maximum(overlap, 1), np.inf
    )


def suggest_overhangs(excerpts: Excerpts) -> list[Rereading]:
    """Logging starts and stops at once, so tables that overhang at both ends may be displaced."""
    mission = excerpts.mission
    lags = {table: lag for table in _TABLES for lag in _overhang(mission, table)}
    if len(lags) > 1 and np.ptp(list(lags.values())) < _LEAST:
        lags = {"sightings": -max(lags.values())}
    return [_lagging(mission, table, lag)._replace(choices=1) for table, lag in lags.items()]


def _unforetold(mission: Mission, table: str, lag: float) -> list[Rereading]:
    """Nothing, if the table's overhang already says as much."""
    said = any(abs(lag - other) < abs(other) / 4 for other in _overhang(mission, table))
    apart = abs(lag) > np.ptp(column(mission.sightings, "time")) / 2  # then nothing could conflict
    return [] if said or apart or abs(lag) < _LEAST else [_lagging(mission, table, lag)]


def suggest_velocity_lag(excerpts: Excerpts) -> list[Rereading]:
    mission, fine = excerpts.mission, np.geomspace(_LEAST / 2, _LONGEST, _LAGS)
    if not (len(rows := mission.velocities) and len(mission.sightings)):
        return []
    lags, own = np.concatenate([[0.0], fine, -fine]), rows["agent"].to_numpy()
    agents = [agent for agent in excerpts.agents if (own == agent).sum() > 1]
    each = [_reckoning_misses(excerpts, agent, rows[own == agent], lags) for agent in agents]
    misses = np.nansum([0 * lags, *each], axis=0)
    if _BETTER * misses.min() >= misses[0]:
        return []
    found = _unforetold(mission, "velocities", float(lags[misses.argmin()]))
    if not found or mission.without_compass:
        return found
    # The track was itself drawn towards the lagging rows, which a fresh fit is not.
    return _unforetold(mission, "velocities", _refined(excerpts, "velocities", found[0].lag))


def _refined(excerpts: Excerpts, table: str, lag: float) -> float:
    """The lag near this one with which one window fits best."""

    @cache
    def misfit(lag: float) -> float:
        return excerpts.misfit(_lagging(excerpts.mission, table, lag), _LONGEST).free

    for share in 0.5 ** np.arange(1, 6):
        lag = min(lag, lag * (1 - share), lag * (1 + share), key=misfit)
    return lag


def _search(excerpts: Excerpts, table: str) -> list[Rereading]:
    coarse = np.geomspace(2 * _LEAST, _LONGEST / 4, 3)
    choices = (_lagging(excerpts.mission, table, lag) for lag in (*coarse, *-coarse))
    lags = [_refined(excerpts, table, c.lag) for c in excerpts.screen(choices, _LONGEST)[:1]]
    return [each for lag in lags for each in _unforetold(excerpts.mission, table, lag)]


def suggest_position_lags(excerpts: Excerpts) -> list[Rereading]:
    """The track follows moving anchors and fixes, so each of their lags needs a fit of its own."""
    mission = excerpts.mission
    timed = [t for t in _TABLES[1:] if np.isfinite(column(getattr(mission, t), "time")).any()]
    tables = timed + ["sightings"] * bool(timed and len(mission.velocities))
    return [each for t in tables if len(mission.sightings) for each in _search(excerpts, t)]
