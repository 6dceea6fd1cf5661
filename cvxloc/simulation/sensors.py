"""Noisy measurements of true tracks, as the tables of a log."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import vonmises_fisher

from cvxloc.mission.noise import PAPER_LEVELS, Noise
from cvxloc.problem.arrays import Scalars, Vectors, lengths, row_sums, to_compass, unit
from cvxloc.problem.errors import InputError, require_positive, require_share
from cvxloc.simulation.biases import Biases, turned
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
class Sensors(Biases):
    """How a simulated fleet measures: with its `Biases`, and then white noise and gaps.

    Attributes:
        noise: the true levels; the paper's where unstated.
        exact: draw no noise, white or fading. The steady errors remain.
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
        self, vectors: Vectors, sigma: Scalars, sigma_deg: Scalars, rng: np.random.Generator
    ) -> tuple[Scalars, Scalars, Scalars]:
        """The length, compass angle and elevation of each vector, as measured."""
        if self.exact:
            return lengths(vectors), *to_compass(vectors)
        length = rng.normal(lengths(vectors), sigma)
        return length, *to_compass(scatter_directions(vectors, np.radians(sigma_deg) ** -2, rng))

    def sightings(self, fleet: Fleet, times: Scalars, rng: np.random.Generator) -> pd.DataFrame:
        tracks, links, steps = {**fleet.agents, **fleet.anchors}, fleet.links, len(times)
        vectors = np.stack([tracks[b] - tracks[a] for a, b in links], axis=1)
        vectors = vectors.reshape(-1, vectors.shape[2])
        levels = (self._levels(name, links, steps) for name in ("range_sigma", "bearing_sigma_deg"))
        ranges, bearing, elevation = self._measure(vectors, next(levels), next(levels), rng)
        truth = lengths(vectors)
        range_fading, bearing_fading = (
            (0, 0) if self.exact else self.fading_errors(fleet, times, rng)
        )
        ranges = ranges + self.range_errors(fleet, times, truth) + range_fading
        bearing = turned(bearing, self.bearing_errors(fleet, times) + bearing_fading)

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
                "bearing_deg": np.where(blind, np.nan, bearing),
            }
        )
        if vectors.shape[1] == 3:
            table["elevation_deg"] = np.where(blind, np.nan, elevation)
        heard = (silent >= self.lost) & (truth <= (self.reach or np.inf))
        return table[heard].reset_index(drop=True)

    def velocities(self, fleet: Fleet, times: Scalars, rng: np.random.Generator) -> pd.DataFrame:
        """A row per step and agent: its mean velocity since the instant before."""
        places, steps = np.stack(list(fleet.agents.values()), axis=1), len(times) - 1
        vectors = np.diff(places, axis=0) / np.diff(times)[:, None, None]
        own = [(name, name) for name in fleet.agents]
        levels = (self._levels(name, own, steps) for name in ("speed_sigma", "heading_sigma_deg"))
        flat = self.sensed_velocities(vectors.reshape(-1, places.shape[2]))
        speed, heading, pitch = self._measure(flat, next(levels), next(levels), rng)
        stamps = np.repeat(times[1:], len(own))
        heading = turned(heading, self.heading_errors(stamps))
        # Noise can make a slow speed negative, which is the same velocity as its reverse.
        backwards = speed < 0
        table = pd.DataFrame(
            {
                "time": stamps,
                "agent": np.tile(list(fleet.agents), steps),
                "speed": np.abs(speed),
                "heading_deg": (heading + 180 * backwards) % 360,
            }
        )
        if places.shape[2] == 3:
            table["pitch_deg"] = np.where(backwards, -pitch, pitch)
        return table
