"""Noisy measurements of true tracks, as the tables of a log."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import vonmises_fisher

from cvxloc.mission.noise import PAPER_LEVELS, PAPER_NOISE, Level, Noise
from cvxloc.problem.arrays import (
    Scalars,
    Vectors,
    from_compass,
    lengths,
    row_sums,
    to_compass,
    unit,
)
from cvxloc.problem.errors import InputError, require_positive, require_share
from cvxloc.simulation.biases import turned
from cvxloc.simulation.bodies import AT_REST, Body, halfway, in_space
from cvxloc.simulation.equipment import Equipment
from cvxloc.simulation.scenarios import Fleet


def scatter_directions(
    vectors: Vectors, concentration: Scalars, rng: np.random.Generator
) -> Vectors:
    """Draw a von Mises-Fisher direction about each vector."""
    pole = np.eye(vectors.shape[1])[0]
    draws = np.empty(vectors.shape)
    for kappa in np.unique(concentration):
        rows = concentration == kappa
        draws[rows] = vonmises_fisher(pole, kappa).rvs(int(rows.sum()), random_state=rng)
    # The reflection that takes the pole to the mean keeps the spread about it.
    mirror = unit(pole - unit(vectors)) * (lengths(vectors) > 0)[:, None]
    return draws - 2 * row_sums(draws * mirror)[:, None] * mirror


def position_table(label: str, tracks: Mapping[str, Vectors], times: Scalars) -> pd.DataFrame:
    places = np.stack(list(tracks.values()), axis=1)
    columns = {"time": np.repeat(times, len(tracks)), label: np.tile(list(tracks), len(times))}
    flat = places.reshape(-1, places.shape[2])
    return pd.DataFrame(columns | dict(zip("xyz", flat.T, strict=False)))


@dataclass(frozen=True)
class Sensors(Equipment):
    """How a simulated fleet measures: with its `Equipment`, and then white noise and gaps.

    Attributes:
        noise: the true levels; the paper's where unstated.
        exact: draw no noise of any kind. The steady errors remain, and a gyro's arbitrary zero.
        outliers: the share of the first agent's ranges that are `outlier_factor` times the truth.
        bearings: the share of the links that measure a bearing as well as a range.
        lost: the chance that a link is silent at an instant.
        reach: the longest range that can be measured, if there is one.
    """

    noise: Noise = field(default_factory=Noise)
    exact: bool = False
    outliers: float = 0.0
    outlier_factor: float = 5.0
    bearings: float = 1.0
    lost: float = 0.0
    reach: float | None = None

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "Sensors":
        known = sorted(option.name for option in fields(cls))
        for name in keywords:
            if name not in known:
                close = get_close_matches(name, known, n=1, cutoff=0.7)
                hint = f"did you mean {close[0]}?" if close else f"sensors take {', '.join(known)}"
                raise InputError(f"the simulator has no keyword {name!r}; {hint}")
        return cls(**keywords)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.noise, Noise):
            raise InputError(f"noise must be a Noise, not {self.noise!r}")
        for name in ("outliers", "bearings", "lost"):
            require_share(name, getattr(self, name))
        require_positive("outlier_factor", self.outlier_factor)
        if self.reach is not None:
            require_positive("reach", self.reach)

    def _levels(self, name: str, pairs: list[tuple[str, str]], repeats: int) -> Scalars:
        levels = np.array([self.noise.lookup(name, *pair) for pair in pairs])
        return np.tile(np.nan_to_num(levels, nan=PAPER_LEVELS[name]), repeats)

    def _measure(
        self,
        vectors: Vectors,
        sigma: Scalars,
        sigma_deg: Scalars,
        rng: np.random.Generator,
        aims: Vectors | None = None,
    ) -> tuple[Scalars, Scalars, Scalars]:
        """The length, compass angle and elevation of each vector, as measured.

        The angles are those of `aims`, if given.
        """
        aims = vectors if aims is None else aims
        if self.exact:
            return lengths(vectors), *to_compass(aims)
        length = rng.normal(lengths(vectors), sigma)
        return length, *to_compass(scatter_directions(aims, np.radians(sigma_deg) ** -2, rng))

    def sightings(
        self, fleet: Fleet, bodies: Mapping[str, Body], times: Scalars, rng: np.random.Generator
    ) -> pd.DataFrame:
        links, steps, dimension = fleet.links, len(times), fleet.dimension
        antennas = {name: in_space(track) for name, track in fleet.anchors.items()}
        antennas |= {name: bodies[name].antenna(track) for name, track in fleet.agents.items()}
        vectors = np.stack([antennas[b] - antennas[a] for a, b in links], axis=1).reshape(-1, 3)
        levels = (self._levels(name, links, steps) for name in ("range_sigma", "bearing_sigma_deg"))
        ranges, bearing, elevation = self._measure(
            vectors, next(levels), next(levels), rng, vectors[:, :dimension]
        )
        truth = lengths(vectors)
        range_fading, bearing_fading = (
            (0, 0) if self.exact else self.fading_errors(fleet, times, rng)
        )
        ranges = ranges + self.range_errors(fleet, times, truth) + range_fading
        shifts = [bodies[a].bearing_shift if a in bodies else np.zeros(steps) for a, _ in links]
        shift = self.bearing_offset_deg + np.column_stack(shifts).ravel()
        bearing = turned(bearing, shift + bearing_fading)
        from_bow = np.tile([a in bodies and bodies[a].logs_turns for a, _ in links], steps)

        # These are drawn whatever the settings, so that one seed gives paired trials.
        spoilt, silent = rng.random((2, len(ranges)))
        blind = np.tile(rng.permutation(len(links)) >= round(self.bearings * len(links)), steps)
        victim = np.tile([next(iter(fleet.agents)) in link for link in links], steps)
        ranges = np.where(victim & (spoilt < self.outliers), self.outlier_factor * truth, ranges)
        table = pd.DataFrame(
            {
                "time": np.repeat(times, len(links)),
                "agent": np.tile([a for a, _ in links], steps),
                "target": np.tile([b for _, b in links], steps),
                "range": np.maximum(ranges, 0),
            }
        )
        for name, rows in (("bearing_deg", ~from_bow), ("relative_bearing_deg", from_bow)):
            if rows.any():
                table[name] = np.where(rows & ~blind, bearing, np.nan)
        if dimension == 3:
            table["elevation_deg"] = np.where(blind, np.nan, elevation)
        heard = (silent >= self.lost) & (truth <= (self.reach or np.inf))
        return table[heard].reset_index(drop=True)

    def velocities(
        self, fleet: Fleet, bodies: Mapping[str, Body], times: Scalars, rng: np.random.Generator
    ) -> pd.DataFrame:
        """A row per step and agent: its mean velocity since the instant before."""
        places, steps = np.stack(list(fleet.agents.values()), axis=1), len(times) - 1
        vectors = np.diff(places, axis=0) / np.diff(times)[:, None, None]
        own = [(name, name) for name in fleet.agents]
        levels = (self._levels(name, own, steps) for name in ("speed_sigma", "heading_sigma_deg"))
        flat = self.sensed_velocities(vectors.reshape(-1, places.shape[2]))
        stamps = np.repeat(times[1:], len(own))
        table = pd.DataFrame({"time": stamps, "agent": np.tile(list(fleet.agents), steps)})
        if self.has_headings:
            columns = self._on_board(flat, list(bodies.values()), times, list(levels), rng)
        else:
            speed, heading, pitch = self._measure(flat, next(levels), next(levels), rng)
            heading = turned(heading, self.heading_errors(stamps))
            # Noise can make a slow speed negative, which is the same velocity as its reverse.
            backwards = speed < 0
            columns = {
                "speed": np.abs(speed),
                "heading_deg": (heading + 180 * backwards) % 360,
                "pitch_deg": np.where(backwards, -pitch, pitch),
            }
        unused = {"pitch_deg", "down"} if places.shape[2] == 2 else set()
        return table.assign(**{k: v for k, v in columns.items() if k not in unused})

    def _on_board(
        self,
        velocities: Vectors,
        bodies: list[Body],
        times: Scalars,
        levels: list[Scalars],
        rng: np.random.Generator,
    ) -> dict[str, Scalars]:
        """The velocities' columns for agents that face a way. A speed may then be negative."""
        gyro, turns, axes = (
            np.tile([getattr(body, name) for body in bodies], len(times) - 1)
            for name in ("has_gyro", "logs_turns", "logs_axes")
        )
        headings = np.column_stack([body.heading for body in bodies])
        errors = np.column_stack([body.heading_error for body in bodies])
        bow, still = halfway(headings).ravel(), lengths(velocities[:, :2]) <= AT_REST
        # Without a level motion, it is the bow's direction that a compass scatters.
        ahead = from_compass(bow, np.zeros(len(bow)))[:, : velocities.shape[1]]
        aims = np.where(still[:, None], ahead, velocities)
        speed, compass, tilt = self._measure(velocities, levels[0], levels[1], rng, aims)
        course, aimed_pitch = to_compass(aims)
        pitch = np.where(lengths(velocities) > AT_REST, to_compass(velocities)[1], 0.0)
        pitch = np.where(gyro, pitch, np.clip(pitch + tilt - aimed_pitch, -90, 90))

        # A compass is read at the row's stamp, and a gyro is averaged over the step.
        error = np.where(gyro, halfway(errors).ravel(), compass - course + errors[1:].ravel())
        course = course + self.heading_offset_deg
        right, forward, up = speed * from_compass(course - bow, pitch).T
        rate = (np.diff(headings + errors, axis=0) / np.diff(times)[:, None]).ravel()
        columns = {
            "speed": (speed, ~axes),
            "heading_deg": ((np.where(axes, bow, course) + error) % 360, ~turns),
            "pitch_deg": (pitch, ~axes),
            "turn_rate_deg": (rate, turns),
            "forward": (forward, axes),
            "right": (right, axes),
            "down": (-up, axes),
        }
        return {k: np.where(rows, v, np.nan) for k, (v, rows) in columns.items() if rows.any()}

    def anchors(self, fleet: Fleet, times: Scalars, seed: int) -> pd.DataFrame:
        """A row for each fixed anchor, and one per instant for each that moves."""
        sigmas, tables = self.survey_sigmas(fleet), []
        errors = self.survey_errors(fleet, times, seed) if self.anchor_sigma else {}
        for name, track in fleet.anchors.items():
            stamps = np.array([np.nan]) if (track == track[0]).all() else times
            if sigmas[name] and not self.exact:
                track = track + sigmas[name] * errors[name]
            table = position_table("anchor", {name: track[: len(stamps)]}, stamps)
            tables.append(table.assign(sigma=float(sigmas[name])) if sigmas[name] else table)
        return pd.concat(tables, ignore_index=True)

    def stated_noise(self, bodies: Mapping[str, Body]) -> Noise:
        """The true levels. Only an agent with a compass has one for its headings."""
        noise = PAPER_NOISE.updated(self.noise)
        compasses = [name for name, body in bodies.items() if not body.has_gyro]
        if len(compasses) == len(bodies):
            return noise
        levels = self._levels("heading_sigma_deg", [(name, name) for name in compasses], 1)
        by_name: Level = dict(zip(compasses, levels.tolist(), strict=True))
        return replace(noise, heading_sigma_deg=by_name or None)
