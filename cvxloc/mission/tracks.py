"""What an estimator hands back for a whole mission."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Final

import numpy as np
import pandas as pd

from cvxloc.mission.tables import Georeference
from cvxloc.problem.arrays import Indices, Scalars
from cvxloc.problem.errors import Notice

STATUSES: Final = ("ok", "coasting", "ambiguous", "unanchored")
OK, COASTING, AMBIGUOUS, UNANCHORED = range(4)

TABLE_OF_KIND = {
    "link": "sightings",
    "anchor": "sightings",
    "motion": "velocities",
    "fix": "fixes",
    "depth": "depths",
}
"""The table of a log that each kind of residual comes from, in the order of the terms' kinds."""

RESIDUAL_COLUMNS = (
    "file", "line", "time", "agent", "target", "kind",
    "residual_m", "sigma_m", "residual_deg", "sigma_deg", "outlier",
)  # fmt: skip
EFFORT_COLUMNS = ("time", "seconds", "iterations", "rounds", "messages", "bytes", "converged")
CALIBRATION_COLUMNS = ("kind", "name", "value", "sigma", "unit")
LINK_NOISE_COLUMNS = ("time", "agent", "target", "sigma", "sigma_deg")


def _empty(*columns: str) -> Any:
    return field(default_factory=lambda: pd.DataFrame(columns=list(columns)))


@dataclass(frozen=True, eq=False, repr=False)
class Tracks:
    """Estimates of n agents at K instants in p dimensions.

    Attributes:
        times: (K,) in the log's clock.
        positions: (K, n, p), NaN where an agent is unanchored.
        covariances: (K, n, p, p).
        status: (K, n) indices into `STATUSES`.
        residuals: a row per term, measured less estimated. `kind` is link, anchor, motion, fix or
            depth, and the target of the last three is the agent itself.
        noise: the four noise levels at the end, each pooled over the fleet.
        noise_history: `time` and those four levels, as learnt.
        link_noise: the learnt levels of each link over time: range and bearing or, where the
            target is the agent itself, speed and heading.
        effort: a row per instant, or one in all for the whole log.
        traffic: `agent`, and the `messages` and `bytes` that it sent, with a distributed solver.
        settings: what made these estimates, as JSON values.
        seconds: time spent estimating.
        calibration: the sensors' steady errors that were found, each with its `kind`, the `name` of
            its agent or anchor, its `value`, its `sigma` and their `unit`.
        headings, heading_sigmas: (K, n) in degrees clockwise from north; NaN where unknown. None if
            no agent logs headings or turn rates, or if the estimator gives none.
        noise_sources: for each level in `noise`, "stated", "partly stated" (for some links or rows
            only), "learnt" or "assumed" (the paper's). `noise` leaves out a row's own σ.
    """

    times: Scalars
    agents: tuple[str, ...]
    positions: np.ndarray
    covariances: np.ndarray
    status: Indices
    residuals: pd.DataFrame = _empty(*RESIDUAL_COLUMNS)  # noqa: RUF009
    noise: Mapping[str, float] = field(default_factory=dict)
    noise_history: pd.DataFrame = _empty("time")  # noqa: RUF009
    link_noise: pd.DataFrame = _empty(*LINK_NOISE_COLUMNS)  # noqa: RUF009
    effort: pd.DataFrame = _empty(*EFFORT_COLUMNS)  # noqa: RUF009
    traffic: pd.DataFrame = _empty("agent", "messages", "bytes")  # noqa: RUF009
    warnings: tuple[Notice, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    georeference: Georeference | None = None
    calibration: pd.DataFrame = _empty(*CALIBRATION_COLUMNS)  # noqa: RUF009
    headings: np.ndarray | None = None
    heading_sigmas: np.ndarray | None = None
    noise_sources: Mapping[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return (
            f"<Tracks: {len(self.agents)} agents at {len(self.times)} instants in "
            f"{self.dimension}D, {len(self.warnings)} warnings>"
        )

    def _repr_html_(self) -> str:
        return str(self.to_frame().to_html(max_rows=10, float_format="{:.3f}".format))

    @property
    def dimension(self) -> int:
        return self.positions.shape[2]

    @property
    def outliers(self) -> pd.DataFrame:
        """The residuals of the rows that were rejected."""
        rejected = self.residuals[self.residuals["outlier"].to_numpy(dtype=bool)]
        return rejected.drop(columns="outlier").reset_index(drop=True)

    def to_frame(self) -> pd.DataFrame:
        """A row per instant and agent, with the columns of `estimates.csv`."""
        axes = "xyz"[: self.dimension]
        positions = self.positions.reshape(-1, self.dimension)
        sigmas = np.sqrt(np.einsum("knii->kni", self.covariances)).reshape(positions.shape)
        columns = {
            "time": np.repeat(self.times, len(self.agents)),
            "agent": np.tile(np.array(self.agents, dtype=object), len(self.times)),
            **dict(zip(axes, positions.T, strict=True)),
            **{f"sigma_{axis}": sigma for axis, sigma in zip(axes, sigmas.T, strict=True)},
            "status": np.array(STATUSES, dtype=object)[self.status.ravel()],
        }
        if self.georeference is not None:
            columns["latitude"], columns["longitude"] = self.georeference.to_geodetic(positions)
        if self.headings is not None and self.heading_sigmas is not None:
            columns["heading_deg"] = self.headings.ravel()
            columns["sigma_heading_deg"] = self.heading_sigmas.ravel()
        return pd.DataFrame(columns)
