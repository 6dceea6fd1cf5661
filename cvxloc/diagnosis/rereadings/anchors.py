"""Two anchors under each other's names, or one that was moved during the log."""

import math
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from cvxloc.diagnosis.rereadings.excerpt import Excerpts
from cvxloc.diagnosis.rereadings.rereading import Rereading, assigned
from cvxloc.diagnosis.samples import LEAST_ROWS
from cvxloc.diagnosis.times import clock
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import FLOORS, MEDIAN_SQUARE
from cvxloc.mission.tables import column, natural_order
from cvxloc.problem.arrays import Scalars, lengths
from cvxloc.problem.errors import Notice
from cvxloc.solvers.likelihood import REJECTED

_PAIRS = 15  # that are tried, which is all of them among six anchors
_HIDDEN = 15.0  # times smaller than their distance that a swap may leave the residuals
_BRIEF = 0.1  # the share of an anchor's rows below which odd ones are only outliers
_ELSEWHERE = " moved"  # begins a name that no anchor has, as names are stripped


def _exchanged(first: str, second: str, log: Mission) -> Mission:
    names = log.anchors["anchor"].replace({first: second, second: first})
    return assigned(log, "anchors", anchor=names)


def _exchange(pair: tuple[str, ...], alike: str = "") -> Rereading:
    first, second = sorted(pair, key=natural_order)
    message = (
        f"Throughout the log, the sightings fit far better with the positions of {first} and "
        f"{second} exchanged. Their names are probably swapped in the survey; correct it and solve "
        f"again.{alike}"
    )
    return Rereading(Notice("anchor_mismatch", message), partial(_exchanged, first, second))


def suggest_swaps(excerpts: Excerpts) -> list[Rereading]:
    rows = excerpts.misses[excerpts.misses["kind"] == "anchor"]
    misses = rows["residual_m"].abs().groupby(rows["target"]).mean().fillna(0.0)
    misses = misses.rank() + rows.groupby("target")["size"].mean().rank()
    worst = misses.sort_values(ascending=False).index[:_PAIRS]
    places = excerpts.mission.anchors.groupby("anchor")[
        list("xyz"[: excerpts.mission.dimension])
    ].first()
    reach = _HIDDEN * excerpts.as_logged.metres
    near = (p for p in combinations(worst, 2) if math.dist(*places.loc[list(p)].to_numpy()) < reach)
    pairs = sorted(near, key=lambda pair: -misses[list(pair)].sum())[:_PAIRS]
    choices = {_exchange(pair): pair for pair in pairs}
    best = [choices[rereading] for rereading in excerpts.screen(choices)]
    mirror = (
        " The survey is symmetric, so exchanging {} and {} fits about as well, with the track "
        "mirrored. Check the anchors' labels to see which it is."
    )
    return [_exchange(pair, mirror.format(*best[1]) if best[1:] else "") for pair in best[:1]]


def _change_point(residuals: Scalars) -> tuple[float, int]:
    """Where the mean square changes most: the gain in log likelihood, and the first row after."""
    count = len(residuals)
    # Clipped, so that a lone outlier is no change.
    squares = np.minimum(residuals**2, np.sort(residuals**2)[-LEAST_ROWS]) + FLOORS[0] ** 2
    before = np.arange(LEAST_ROWS, count - LEAST_ROWS + 1)
    sums, after = np.cumsum(squares)[before - 1], count - before
    split = before * np.log(sums / before) + after * np.log((squares.sum() - sums) / after)
    return float(count * np.log(squares.mean()) - split.min()) / 2, int(before[split.argmin()])


def _moved(
    anchor: str, when: float, later: bool, place: Scalars, sigma: float, log: Mission
) -> Mission:
    rows = log.sightings
    elsewhere = (rows["time"] >= when) == later
    ends = {
        end: rows[end].mask(elsewhere & (rows[end] == anchor), _ELSEWHERE)
        for end in ("agent", "target")
    }
    new = pd.DataFrame([dict(zip("xyz", place, strict=False))]).assign(
        anchor=_ELSEWHERE, sigma=sigma
    )
    anchors = pd.concat([log.anchors.drop(columns="line", errors="ignore"), new], ignore_index=True)
    return replace(assigned(log, "sightings", **ends), anchors=anchors)


def suggest_move(excerpts: Excerpts) -> list[Rereading]:
    """A fixed anchor whose ranges fit before some time and not after it, or the other way round."""
    mission, tracks = excerpts.mission, excerpts.tracks
    fixed = mission.anchors[np.isnan(column(mission.anchors, "time"))].set_index("anchor")
    rows = excerpts.misses.dropna(subset="residual_m").sort_values("time", kind="stable")
    groups = [
        own
        for name, own in rows.groupby("target")
        if name in fixed.index and len(own) >= 2 * LEAST_ROWS
    ]
    if not groups:
        return []
    changes = [_change_point(column(own, "residual_m")) for own in groups]
    worst = int(np.argmax([gain for gain, _ in changes]))
    own, split = groups[worst], changes[worst][1]
    anchor, when, misses = (
        own["target"].iloc[0],
        own["time"].iloc[split],
        np.abs(column(own, "residual_m")),
    )
    later = bool(np.median(misses[split:]) > np.median(misses[:split]))
    off = own.iloc[split:] if later else own.iloc[:split]
    white = np.sqrt(np.median(np.diff(own["residual_m"]) ** 2) / MEDIAN_SQUARE / 2) + FLOORS[0]
    miss = float(off["residual_m"].abs().median())
    usual = max(white, np.median(misses[:split] if later else misses[split:]))
    if miss < REJECTED * usual or len(off) < _BRIEF * len(own):
        return []

    instants = np.searchsorted(tracks.times, off["time"]).clip(max=len(tracks.times) - 1)
    places = tracks.positions[instants, pd.Index(tracks.agents).get_indexer(off["agent"])]
    known = np.isfinite(places).all(axis=1)
    surveyed = fixed.loc[anchor, list("xyz"[: mission.dimension])].to_numpy(float)
    places, ranges = places[known], (lengths(places - surveyed) + column(off, "residual_m"))[known]
    fit = least_squares(
        lambda way: np.append((lengths(places - surveyed - way) - ranges) / white, way / miss),
        0 * surveyed, loss="soft_l1",
    )  # fmt: skip
    # The zeros of a dead radio, like a blocked path, are not the ranges of any one place.
    if not known.any() or REJECTED * white * np.median(np.abs(fit.fun[: len(places)])) > miss:
        return []
    message = (
        f"{'From' if later else 'Before'} t = {clock(when)}, the sightings of {anchor} fit a place "
        f"about {np.linalg.norm(fit.x):.2g} m from its surveyed one. If it was moved then, give it "
        f"another name in {mission.file('sightings')} {'from' if later else 'before'} that time, "
        "and survey that too."
    )
    change = partial(_moved, anchor, when, later, surveyed + fit.x, miss / REJECTED)
    return [Rereading(Notice("anchor_mismatch", message), change, time=when, choices=len(own))]
