"""Names beside their points on a map, placed so that none covers another."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.transforms import Bbox, offset_copy
from mpl_toolkits.mplot3d import proj3d

from cvxloc.problem.arrays import Scalars
from cvxloc.report.axes import short

_GAP = 4.0  # points between a name and its point
_LETTER = 0.62  # the width of one, as a share of the font's size


class Label(NamedTuple):
    name: str
    point: Scalars
    colour: str
    size: float = 8.0
    weight: str = "normal"


def _projected(ax: Any, point: Scalars) -> Scalars:
    return np.array(proj3d.proj_transform(*point, ax.get_proj())[:2]) if len(point) == 3 else point


def place_labels(ax: Any, labels: Sequence[Label]) -> None:
    """Each takes the first free corner of its point, in the order given, or else is left out."""
    ax.apply_aspect()
    labels, scale = (
        [label for label in labels if np.isfinite(label.point).all()],
        ax.figure.dpi / 72,
    )
    centres = [ax.transData.transform(_projected(ax, label.point)) for label in labels]
    taken = [Bbox([centre, centre]).padded(0.9 * scale * _GAP) for centre in centres]
    for (name, point, colour, size, weight), centre in zip(labels, centres, strict=True):
        text = short(name)
        for east, north in product((1, -1), repeat=2):
            near = centre + scale * _GAP * np.array([east, north])
            far = near + scale * size * np.array([east * _LETTER * (len(text) + 1), north * 1.2])
            box = Bbox([np.minimum(near, far), np.maximum(near, far)])
            if ax.bbox.contains(*far) and not box.count_overlaps(taken):
                taken.append(box)
                shifted = offset_copy(ax.transData, ax.figure, east * _GAP, north * _GAP, "points")
                look = {
                    "ha": "left" if east > 0 else "right", "va": "bottom" if north > 0 else "top",
                    "color": colour, "size": size, "weight": weight, "zorder": 6,
                    "bbox": {"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0.5},
                    "parse_math": False, "usetex": False, "in_layout": False,
                }  # fmt: skip
                ax.text(*point, text, transform=shifted, **look)
                break
