"""Warnings about columns that were read as named, but likely mean something else."""

import numpy as np

from cvxloc.io.logs.velocity_forms import has
from cvxloc.io.text.columns import unread_height
from cvxloc.io.text.table import Table
from cvxloc.problem.errors import Notice, listing

_ALIGNED = 0.9  # the mean cosine of angles that keep together: a spread of about 25°
_ENOUGH_ROWS = 10


def warn_of_body_axes(velocities: Table) -> None:
    """Find the agents whose vx and vy always point along x, however their heading turns.

    East and north would turn with the heading, whatever the crab angle. A vehicle that moves in
    any direction without turning has a velocity that leaves the x axis, or a steady heading.
    """
    rows = has(velocities, "vx", "vy", "heading_deg")
    if not rows.any():
        return
    names = velocities["agent"]
    velocity = (velocities["vx"] + 1j * velocities["vy"])[rows]
    bow = np.exp(1j * np.radians(90 - velocities["heading_deg"][rows]))

    def total(values: np.ndarray) -> np.ndarray:
        # Weighing by the speed lets the rows at rest, whose direction is noise, count for nothing.
        weighted = np.abs(velocity) * values
        return np.bincount(names.codes[rows], weighted, len(names.categories))

    def resultant(vectors: np.ndarray) -> np.ndarray:
        return np.asarray(np.hypot(total(vectors.real), total(vectors.imag)))

    speed, crab = np.abs(velocity), velocity / bow
    aligned = _ALIGNED * total(speed)
    along_x, along_bow = (total(np.abs(vectors.real)) > aligned for vectors in (velocity, crab))
    turns, crab_varies = resultant(speed * bow) < aligned, resultant(crab) < aligned
    ahead = total(velocity.real) > total(speed) / 2
    enough = np.bincount(names.codes[rows], minlength=len(aligned)) >= _ENOUGH_ROWS
    suspects = along_x & ahead & turns & crab_varies & ~along_bow & enough
    what = (
        f"vx and vy of {listing(names.categories[suspects])} contradict the heading beside them, "
        "and fit as the body's axes. They were taken as east and north; if they are not, name them "
        "forward and right (or left, as in ROS)"
    )
    velocities.warn(rows & suspects[names.codes], "body_axes", what)


def warn_of_unread_depths(sightings: Table, dimension: int) -> None:
    """A depth beside a range suggests a slant range. Call this if the log has no other depths."""
    name = unread_height(sightings.header, beside_ranges=True)
    if name is None or has(sightings, "elevation_deg").all():
        return
    effect = ", so its ranges are taken as level" if dimension == 2 else ""
    anchors = ", and give every anchor a z (0 at the surface)" if dimension == 2 else ""
    message = (
        f"{sightings.label}: the column {name.strip()!r} is not used{effect}. To use it, put it in "
        "depths.csv as time, agent, depth (metres, positive downwards, with the vehicle at that "
        f"depth as agent){anchors}. If it is constant, give height = Z under [agents.NAME] in "
        "mission.toml instead"
    )
    sightings.notices.append(Notice("depths_ignored", message))
