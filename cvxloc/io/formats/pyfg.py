"""A .pyfg factor graph as a mission: landmarks become anchors, and poses the truth."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from cvxloc.io.formats.pyfg_clock import read_clock
from cvxloc.io.formats.pyfg_lines import POSE_NAME, Factor, read_factor_graph
from cvxloc.io.formats.records import make_table
from cvxloc.io.logs.assemble import assemble
from cvxloc.io.logs.mission_toml import Settings
from cvxloc.io.text.table import Table
from cvxloc.mission.grid import LARGEST_STEP, SMALLEST_STEP
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import natural_order
from cvxloc.problem import limits
from cvxloc.problem.arrays import Scalars, Vectors, lengths, to_compass, wrap_degrees
from cvxloc.problem.errors import InputError, Notice

_HEADINGS = Notice(
    "heading_assumed",
    "a .pyfg file has no compass, so each robot's first orientation was taken from its reference "
    "pose and the rest chained from odometry, with x as east and y as north. Headings drift as the "
    "odometry does",
)
_TILT = Notice(
    "tilt_assumed",
    "each robot's first roll and pitch were taken from its reference pose, as an accelerometer "
    "would give them, and the rest chained from odometry. No heading was taken from the reference",
)


def read_pyfg(path: Path, compass: bool = True) -> Mission:
    """With `compass`, headings are chained by odometry from each robot's first true orientation.

    Without it, each edge becomes `forward`, `right`, `down` and a turn rate. Those axes are level,
    which in 3D needs a vertical, so the first roll and pitch are still taken from the truth.
    The mission's step is the poses' median interval, to one digit.
    """
    return _Conversion(path, compass).mission()


def _rotation(factor: Factor) -> np.ndarray:
    if len(factor.values) == 7:
        return np.array(Rotation.from_quat(factor.values[3:]).as_matrix())
    cosine, sine = np.cos(factor.values[2]), np.sin(factor.values[2])
    return np.array([[cosine, -sine], [sine, cosine]])


def _yaw(rotation: np.ndarray) -> float:
    """Of the body's x axis, in radians counter-clockwise from the world's."""
    return float(np.arctan2(rotation[1, 0], rotation[0, 0]))


def _tilt(rotation: np.ndarray) -> np.ndarray:
    """What is left of a rotation once its yaw is taken out: nothing, in 2D."""
    if len(rotation) == 2:
        return np.eye(2)
    return np.array(Rotation.from_rotvec([0, 0, -_yaw(rotation)]).as_matrix() @ rotation)


class _Conversion:
    def __init__(self, path: Path, compass: bool) -> None:
        self.compass, self.notices = compass, [_HEADINGS] if compass else []
        self.graph = graph = read_factor_graph(path, self.notices)
        self.p = graph.dimension
        self.owner = {name: name for name in graph.landmarks}
        robots = defaultdict(list)
        for name in sorted(graph.poses, key=natural_order):
            self.owner[name] = POSE_NAME.sub(r"\1", name)
            robots[self.owner[name]].append(name)
        self.successive = [pair for poses in robots.values() for pair in pairwise(poses)]
        self.clock = read_clock(graph, list(robots.values()), self.notices)
        self.time, self.interval = self.clock.measured, self.clock.interval
        self.orientation = {ps[0]: _rotation(graph.poses[ps[0]]) for ps in robots.values()}
        if not compass:
            self.orientation = {pose: _tilt(first) for pose, first in self.orientation.items()}
            self.notices += [_TILT] * (self.p == 3)
        self.surveys = {f.names[0]: f for f in graph.priors if f.names[0] in graph.landmarks}

    def mission(self) -> Mission:
        graph = self.graph
        velocities, other_offsets = self._odometry()
        anchors = list((graph.landmarks | self.surveys).values())
        priors = [prior for prior in graph.priors if prior.names[0] in graph.poses]
        if not anchors and not priors:
            raise InputError(f"{graph.file} has no landmark and no prior to tie it to a place")
        sigma = [max(prior.variance**0.5, 1e-3) for prior in priors]
        poses = list(graph.poses.values())
        headings = np.round(90 - np.degrees([_yaw(_rotation(pose)) for pose in poses]), 6) % 360
        tables = [
            velocities,
            self._sightings(other_offsets),
            self._table("anchors", anchors, anchor=self._owners(anchors), **self._places(anchors)),
            self._poses("fixes", priors, sigma=sigma),
            self._poses("truth", poses, heading_deg=headings),
        ]
        step = float(np.clip(float(f"{self.interval:.1g}"), SMALLEST_STEP, LARGEST_STEP))
        return assemble({table.kind: table for table in tables}, Settings(step), self.notices)

    def _table(self, kind: str, factors: list[Factor], **columns: Any) -> Table:
        return make_table(kind, self.graph.file, [factor.line for factor in factors], **columns)

    def _owners(self, factors: list[Factor], end: int = 0) -> np.ndarray:
        return np.array([self.owner[factor.names[end]] for factor in factors], dtype=object)

    def _times(self, factors: list[Factor], end: int = 0) -> Scalars:
        return np.array([self.time.get(factor.names[end], np.nan) for factor in factors])

    def _places(self, factors: list[Factor]) -> dict[str, Scalars]:
        places = np.array([factor.values[: self.p] for factor in factors]).reshape(-1, self.p)
        return dict(zip("xyz", places.T, strict=False))

    def _poses(self, kind: str, factors: list[Factor], **columns: Any) -> Table:
        clock = self.clock.reference if kind == "truth" else self.time
        who, times = self._owners(factors), [clock[factor.names[0]] for factor in factors]
        return self._table(kind, factors, time=times, agent=who, **self._places(factors), **columns)

    def _in_world(self, edge: Factor) -> Scalars:
        frame = self.orientation.get(edge.names[0], np.full((self.p, self.p), np.nan))
        return frame @ edge.values[: self.p]

    def _odometry(self) -> tuple[Table, list[Factor]]:
        """Chain the orientations. Returns the velocities, and the edges that are not odometry."""
        turning = [edge for edge in self.graph.offsets if len(edge.values) > self.p]
        between = {tuple(edge.names): edge for edge in reversed(turning)}
        edges, moves = [], []
        for before, pose in self.successive:
            forward = between.get((before, pose))
            if (edge := forward or between.get((pose, before))) is None:
                raise InputError(
                    f"{self.graph.file}, line {self.graph.poses[pose].line}: no odometry edge "
                    f"leads from {before} to {pose}, so the heading is unknown from there on"
                )
            turn = _rotation(edge)
            self.orientation[pose] = self.orientation[before] @ (turn if forward else turn.T)
            edges.append(edge)
            moves.append(self._in_world(edge) * (1 if forward else -1))
        used = {edge.line for edge in edges}
        others = [edge for edge in self.graph.offsets if edge.line not in used]
        return self._velocities(edges, np.array(moves).reshape(-1, self.p)), others

    def _velocities(self, edges: list[Factor], moves: Vectors) -> Table:
        """Each edge as rows about a second apart, lest a slow one look like a sensor's gap."""
        start, end = np.sort([self._times(edges, 0), self._times(edges, 1)], axis=0)
        pieces = np.maximum(np.round((end - start) / min(self.interval, 1.0)), 1)
        if pieces.sum() > limits.MAX_ROWS / 4 or (end - start < 1e-6).any():
            odd = int(np.abs(np.log((end - start + 1e-9) / self.interval)).argmax())
            raise InputError(
                f"{self.graph.file}, line {edges[odd].line}: the poses of this edge are "
                f"{(end - start)[odd]:.6g} s apart; is one of their times wrong?"
            )
        # A robot's first edge gets a row at its start too, as a row holds since the one before.
        who = self._owners(edges)
        counts = pieces.astype(int)
        counts[np.unique(who, return_index=True)[1]] += 1
        edge = np.repeat(np.arange(len(edges)), counts)
        remaining = np.cumsum(counts)[edge] - 1 - np.arange(len(edge))
        velocity = moves / (end - start)[:, None]
        columns = (
            dict(zip(("vx", "vy", "vz"), velocity.T, strict=False))
            if self.compass
            else self._in_body(velocity, end - start, pieces)
        )
        return self._table(
            "velocities",
            [edges[k] for k in edge],
            time=(end[edge] - remaining * ((end - start) / pieces)[edge]).round(6),
            agent=who[edge],
            **{name: values[edge].round(9) for name, values in columns.items()},
        )

    def _in_body(self, velocity: Vectors, seconds: Scalars, pieces: Scalars) -> dict[str, Scalars]:
        """The steady motion that ends on each edge's second pose.

        An edge turns by θ in n pieces, each flown at its middle heading. Their mean direction is
        that of the edge's middle, shortened by sin(θ/2) / (n sin(θ/2n)).
        """
        yaws = np.array([[_yaw(self.orientation[pose]) for pose in ps] for ps in self.successive])
        first, second = yaws.reshape(-1, 2).T
        turn = np.angle(np.exp(1j * (second - first)))
        shortening = np.sinc(turn / (2 * np.pi)) / np.sinc(turn / (2 * np.pi * pieces))
        level = (velocity[:, :2] @ [1, 1j]) * np.exp(-1j * (first + turn / 2)) / shortening
        columns = {"forward": level.real, "right": -level.imag}
        if self.p == 3:
            columns["down"] = -velocity[:, 2]
        return columns | {"turn_rate_deg": -np.degrees(turn) / seconds}

    def _sightings(self, offsets: list[Factor]) -> Table:
        factors = [*self.graph.ranges, *offsets]
        ranges = [factor.values[0] for factor in self.graph.ranges]
        world = np.array([self._in_world(edge) for edge in offsets]).reshape(-1, self.p)
        local = np.array([edge.values[: self.p] for edge in offsets]).reshape(-1, self.p)
        own, other = self._times(factors, 0), self._times(factors, 1)
        table = self._table(
            "sightings",
            factors,
            time=np.where(np.isnan(own), other, own).round(6),
            agent=self._owners(factors, 0),
            target=self._owners(factors, 1),
            range=np.append(ranges, lengths(local)),
        )
        if offsets:
            angles = zip(
                ("bearing_deg", "elevation_deg")[: self.p - 1], to_compass(world), strict=False
            )
            for name, angle in angles:
                table[name] = np.append(np.full(len(ranges), np.nan), angle)
        if offsets and not self.compass:
            frames = [self.orientation.get(factor.names[0]) for factor in factors]
            heading = 90 - np.degrees([np.nan if f is None else _yaw(f) for f in frames])
            table["relative_bearing_deg"] = wrap_degrees(table.columns.pop("bearing_deg") - heading)
        closures = "edges between poses of different times, such as loop closures"
        table.skip(np.abs(own - other) > self.clock.slack, "skipped_rows", closures)
        table.skip(np.isnan(table["time"]), "skipped_rows", "edges between two landmarks")
        kept = set(table.lines.tolist())
        self._state_levels(table, [factor for factor in factors if factor.line in kept])
        return table

    def _state_levels(self, table: Table, factors: list[Factor]) -> None:
        """Variances that differ are kept row by row. One for all is left to be learnt."""
        surveys = {name: prior.variance for name, prior in self.surveys.items()}
        sigmas = np.sqrt([f.variance + sum(surveys.get(n, 0) for n in f.names) for f in factors])
        if len(set(sigmas)) > 1:
            table["range_sigma"] = np.where(sigmas > 0, sigmas, np.nan)
        elif len(sigmas):
            message = (
                f"{self.graph.file} gives every range a standard deviation of {sigmas[0]:.3g} m. "
                "The log leaves it to be learnt; state it with --range-sigma if you trust it"
            )
            self.notices.append(Notice("noise_unstated", message))
