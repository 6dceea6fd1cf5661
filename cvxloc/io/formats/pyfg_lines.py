"""The lines of a .pyfg file, parsed and checked."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cvxloc.io.formats.records import Records
from cvxloc.io.text.table import rows_of
from cvxloc.problem.arrays import Scalars
from cvxloc.problem.errors import InputError, Notice, listing


class _Layout(NamedTuple):
    role: str
    dimension: int | None
    names: int
    values: int
    covariance: int  # the side of the matrix whose upper triangle ends the line


_LAYOUTS = {
    "VERTEX_SE2": _Layout("pose", 2, 1, 3, 0),
    "VERTEX_SE3:QUAT": _Layout("pose", 3, 1, 7, 0),
    "VERTEX_XY": _Layout("landmark", 2, 1, 2, 0),
    "VERTEX_XYZ": _Layout("landmark", 3, 1, 3, 0),
    "VERTEX_SE2:PRIOR": _Layout("prior", 2, 1, 3, 3),
    "VERTEX_SE3:QUAT:PRIOR": _Layout("prior", 3, 1, 7, 6),
    "VERTEX_XY:PRIOR": _Layout("prior", 2, 1, 2, 2),
    "VERTEX_XYZ:PRIOR": _Layout("prior", 3, 1, 3, 3),
    "EDGE_SE2": _Layout("offset", 2, 2, 3, 3),
    "EDGE_SE3:QUAT": _Layout("offset", 3, 2, 7, 6),
    "EDGE_SE2_XY": _Layout("offset", 2, 2, 2, 2),
    "EDGE_SE3_XYZ": _Layout("offset", 3, 2, 3, 3),
    "EDGE_RANGE": _Layout("range", None, 2, 1, 1),
}
POSE_NAME = re.compile(r"(\D+)([0-9]{1,18})")


class Factor(NamedTuple):
    """One line. `values` are a position, an offset or a range, and then any rotation.

    `variance` is that of the position or range, as the mean over the axes.
    """

    line: int
    time: float
    names: list[str]
    values: Scalars
    variance: float


@dataclass
class FactorGraph:
    file: str
    dimension: int = 0
    poses: dict[str, Factor] = field(default_factory=dict)
    landmarks: dict[str, Factor] = field(default_factory=dict)
    priors: list[Factor] = field(default_factory=list)
    offsets: list[Factor] = field(default_factory=list)
    ranges: list[Factor] = field(default_factory=list)


def read_factor_graph(path: Path, notices: list[Notice]) -> FactorGraph:
    records, graph = Records(path, notices), FactorGraph(path.name)
    unknown: list[tuple[int, str]] = []
    for line, (tag, *fields) in records:
        if (layout := _LAYOUTS.get(tag.upper())) is None:
            unknown.append((line, tag[:30]))
        elif factor := _parse(records, line, layout, fields):
            graph.dimension = graph.dimension or layout.dimension or 0
            if layout.dimension not in (None, graph.dimension):
                raise records.error(line, f"{tag} in a file that is otherwise {graph.dimension}D")
            _add(records, graph, layout.role, factor)
    if not graph.poses:
        raise InputError(f"{path.name} has no VERTEX_SE2 or VERTEX_SE3:QUAT line, and so no robot")
    for factor in (*graph.priors, *graph.offsets, *graph.ranges):
        for name in factor.names:
            if name not in graph.poses and name not in graph.landmarks:
                raise records.error(factor.line, f"no VERTEX line defines {name[:40]!r}")
    if unknown:
        tags = listing(sorted({repr(tag) for _, tag in unknown}))
        message = f"skipped lines of unknown kinds ({tags}): {rows_of(len(unknown))}, first at "
        notices.append(Notice("skipped_rows", f"{message}{path.name}, line {unknown[0][0]}"))
    return graph


def _parse(records: Records, line: int, layout: _Layout, fields: list[str]) -> Factor | None:
    if layout.role == "landmark":
        fields = ["0", *fields]  # the only lines without a time
    names, numbers = fields[1 : 1 + layout.names], fields[:1] + fields[1 + layout.names :]
    side = layout.covariance
    count = 1 + layout.values + side * (side + 1) // 2
    # A radio's nan or inf is dropped later, with a warning, like any other bad range.
    if layout.role == "range" and len(numbers) == count and re.search("nan|inf", numbers[1], re.I):
        numbers[1] = "-1"
    if (parsed := records.numbers(line, numbers, count)) is None:
        return None
    values, triangle = np.array(parsed[1 : 1 + layout.values]), parsed[1 + layout.values :]
    if layout.values == 7 and abs(np.linalg.norm(values[3:]) - 1) > 0.01:
        raise records.error(line, "its quaternion does not have length 1")
    axes = range(min(side, layout.dimension or 1))
    variances = [triangle[axis * side - axis * (axis - 1) // 2] for axis in axes] or [0.0]
    if min(variances) < 0:
        raise records.error(line, f"a variance is {min(variances):g}, but cannot be negative")
    return Factor(line, parsed[0], names, values, sum(variances) / len(variances))


def _add(records: Records, graph: FactorGraph, role: str, factor: Factor) -> None:
    if role not in ("pose", "landmark"):
        {"prior": graph.priors, "offset": graph.offsets, "range": graph.ranges}[role].append(factor)
        return
    name = factor.names[0]
    if earlier := graph.poses.get(name) or graph.landmarks.get(name):
        raise records.error(factor.line, f"{name[:40]!r} was defined on line {earlier.line}")
    if role == "pose" and not POSE_NAME.fullmatch(name):
        cause = f"a pose is named by its robot's letter and an index, such as A0, not {name[:40]!r}"
        raise records.error(factor.line, cause)
    (graph.poses if role == "pose" else graph.landmarks)[name] = factor
