"""When each pose of a factor graph was, whatever its stamps' unit and even if they repeat."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cvxloc.io.formats.pyfg_lines import FactorGraph
from cvxloc.problem.arrays import Scalars
from cvxloc.problem.errors import InputError, Notice


class Clock(NamedTuple):
    """Seconds by the name of a pose.

    Attributes:
        measured: for odometry and ranges. Each robot's times increase.
        reference: for the true track.
        interval: the usual time between two poses.
        slack: poses of two robots that are no further apart than this count as simultaneous.
    """

    measured: dict[str, float]
    reference: dict[str, float]
    interval: float
    slack: float


def read_clock(graph: FactorGraph, robots: list[list[str]], notices: list[Notice]) -> Clock:
    """`robots` lists the poses of each in order. Edges often lack a time, so poses come first."""
    poses, file = graph.poses, graph.file
    stamps = {name: pose.time for name, pose in poses.items()}
    successive = [pair for names in robots for pair in pairwise(names)]
    gaps = np.array([stamps[b] - stamps[a] for a, b in successive] or [1.0])
    if not gaps.any():
        message = f"the poses of {file} all have one time, and were taken to be 1 s apart"
        notices.append(Notice("time_assumed", message))
        counted = {name: float(k) for names in robots for k, name in enumerate(names)}
        return Clock(counted, counted, 1.0, 0.5)
    if (gaps < 0).any():
        before, pose = successive[int((gaps < 0).argmax())]
        raise InputError(f"{file}, line {poses[pose].line}: {pose} is no later than {before}")
    usual = float(np.median(gaps[gaps > 0]))
    scale = 1e9 if usual >= 1e6 or max(stamps.values()) > 1e17 else 1.0
    if scale != 1:
        notices.append(Notice("time_assumed", f"took the times of {file} as nanoseconds"))
    reference = {name: stamp / scale for name, stamp in stamps.items()}
    usual /= scale
    if gaps.all():
        return Clock(reference, reference, usual, usual / 2)

    edges = {tuple(edge.names): edge.time / scale for edge in graph.offsets}
    measured, mends = dict(reference), set()
    for names in (names for names in robots if len(names) > 1):
        own = np.array([reference[name] for name in names])
        ends = np.array([edges.get(pair, np.nan) for pair in pairwise(names)])
        if (np.diff(ends) > 0).all() and np.median(np.abs(ends - own[1:])) < usual / 2:
            times = np.append(own[0] if own[0] < ends[0] else ends[0] - usual, ends)
            mends.add("took the times of the odometry edges")
        elif not np.diff(times := own).all():
            times = _spread(own, usual)
            reference.update(zip(names, times.tolist(), strict=True))
            mends.add("spread such poses evenly up to the next stamp")
        measured.update(zip(names, times.tolist(), strict=True))
    first = poses[successive[int((gaps == 0).argmax())][1]].line
    message = (
        f"a pose repeats the time of the one before ({int((gaps == 0).sum()):,} in all, first at "
        f"{file}, line {first}); {', or '.join(sorted(mends))}"
    )
    notices.append(Notice("time_assumed", message))
    interval = float(np.median([measured[b] - measured[a] for a, b in successive]))
    # Stamps that can repeat are good to about one interval, at each end of a range.
    return Clock(measured, reference, interval, 2 * usual)


def _spread(stamps: Scalars, usual: float) -> Scalars:
    """The first pose with each stamp keeps it, as with a clock that ticks too slowly."""
    distinct, first = np.unique(stamps, return_index=True)
    knots = np.append(first, len(stamps)), np.append(distinct, distinct[-1] + usual)
    return np.interp(np.arange(len(stamps)), *knots)
