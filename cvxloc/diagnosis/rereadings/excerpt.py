"""A small part of a log, on which rereadings are tried at a cost that does not grow with it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cvxloc.diagnosis.misfit import are_alike
from cvxloc.diagnosis.own_frame import with_north
from cvxloc.diagnosis.rereadings.rereading import Rereading
from cvxloc.diagnosis.samples import Sample, fit_afresh, sample_windows
from cvxloc.mission.grid import LARGEST_STEP
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import FLOORS, Noise
from cvxloc.mission.tables import column
from cvxloc.mission.timeline import Timeline
from cvxloc.mission.tracks import Tracks
from cvxloc.planning.plan import Plan
from cvxloc.problem.arrays import Indices, lengths
from cvxloc.problem.errors import InputError, SolverError
from cvxloc.solvers.likelihood import Fit

TIMED = ("sightings", "velocities", "fixes", "depths", "anchors")

_AGENTS = 5
_INSTANTS = 24  # of the window that screens a rereading
_STRIDE = 3  # the most steps between them
_BETTER = 0.2  # what it must take off the mean logarithm of the residuals there
_ALIKE = 0.9  # the share of the best gain from which another fits as well


class Misfit(NamedTuple):
    """Minus the log likelihood of a term: with the noise levels `free`, and with the paper's.
    `metres` is the size of the larger residuals; `persists`, that they are no white noise."""

    free: float
    stated: float
    metres: float
    persists: bool


def _misfit(fit: Fit, links: Indices, scale: float) -> Misfit:
    """A scene that has shrunk by `scale` must not seem to fit better for that alone."""
    model, logs = fit.model, []
    parts = np.abs(fit.along) / scale, lengths(fit.across) / np.where(model.polar, 1.0, scale)
    for part, weight in zip(parts, (model.weight_along, model.weight_across[:, 0]), strict=True):
        for kind in np.unique(model.terms.kind[weight > 0]):
            own = part[(weight > 0) & (model.terms.kind == kind)]
            # The upper decile sees one wrong anchor among several, and no rare outlier.
            logs += [np.log(np.quantile(own, 0.9) + FLOORS[0])] * len(own)
    signed = np.column_stack(
        [fit.along * (model.weight_along > 0), fit.across * (model.weight_across > 0)]
    )
    signed = np.hstack(
        [signed * (model.terms.kind == kind)[:, None] for kind in np.unique(model.terms.kind)]
    )
    metres = np.quantile(
        np.hypot(fit.along, fit.lever * lengths(fit.across) * (model.weight_across[:, 0] > 0)), 0.95
    )
    return Misfit(
        float(np.mean(logs)),
        fit.cost / len(model.terms),
        float(metres),
        are_alike(links[model.terms.source], signed),
    )


class Excerpts:
    """Of a few agents that see anchors, with at most one sighting of a link in a step.

    Attributes:
        step: the run's, or the usual time between a link's sightings if that is longer.
        misses: the run's residuals, with their `size` in σ.
    """

    def __init__(
        self, mission: Mission, plan: Plan, tracks: Tracks, timeline: Timeline | None
    ) -> None:
        self.mission, self.plan, self.tracks, self._timeline = mission, plan, tracks, timeline
        self._cuts: dict[float, Mission] = {}

    @cached_property
    def misses(self) -> pd.DataFrame:
        rows = self.tracks.residuals
        sizes = rows["residual_m"] / rows["sigma_m"], rows["residual_deg"] / rows["sigma_deg"]
        return rows.assign(size=np.fmax(*(np.abs(size.to_numpy(float)) for size in sizes)))

    @cached_property
    def agents(self) -> list[str]:
        """The one that fits worst of those that see anchors, and then whoever has the most links to
        the anchors and to those before."""
        mission, rows = self.mission, self.mission.sightings
        links = rows[["agent", "target"]].drop_duplicates().to_numpy()
        links = np.vstack([links, links[:, ::-1]])
        sizes = self.misses.groupby("agent")["size"].mean().reindex(mission.agents)
        ranked, chosen = sizes.sort_values(ascending=False, kind="stable").index, list[str]()
        for _ in range(min(_AGENTS, len(ranked))):
            known = pd.Series(links[:, 1]).isin([*chosen, *mission.anchor_names]).to_numpy()
            counts = (
                pd.Series(links[known, 0]).value_counts().reindex(ranked.drop(chosen), fill_value=0)
            )
            chosen.append(str((counts if chosen else counts > 0).idxmax()))
        return chosen

    @cached_property
    def _sightings(self) -> pd.DataFrame:
        rows, kept = self.mission.sightings, [*self.agents, *self.mission.anchor_names]
        return rows[rows["agent"].isin(kept) & rows["target"].isin(kept)].sort_values("time")

    @cached_property
    def step(self) -> float:
        gaps = self._sightings.groupby(["agent", "target"])["time"].diff()
        usual = np.nan_to_num(gaps[gaps > 0].median())
        return float(np.clip(usual, self.plan.grid.step, LARGEST_STEP))

    @cached_property
    def _worst_time(self) -> float:
        rows = self.misses[
            self.misses["agent"].isin(self.agents) & (self.misses["kind"] != "motion")
        ]
        if rows.empty:
            return float(self.tracks.times[0])
        stretch = (rows["time"] - rows["time"].min()) // (_INSTANTS * self.step)
        worst = np.log1p(rows["size"]).groupby(stretch).sum().idxmax()
        return float(rows["time"][stretch == worst].mean())

    def cut(self, instants: float, step: float, time: float | None, margin: float = 0.0) -> Mission:
        """So many steps round a time, by default where the run fitted worst, with no stated noise.
        The tables other than the sightings reach further, by `margin` seconds."""
        mission, span, rows = self.mission, instants * step, self._sightings
        first, last = (rows["time"] if len(rows) else pd.Series(self.tracks.times)).iloc[[0, -1]]
        start = max(
            min((self._worst_time if time is None else time) - span / 2, last - span), first
        )
        rows = rows[rows["time"].between(start, start + span)]
        keys = rows[["agent", "target"]].assign(
            instant=np.ceil((rows["time"] - start) / step - 1e-6)
        )
        rows = rows[~keys.duplicated(keep="last")]
        tables: dict[str, Any] = {
            "sightings": rows.drop(columns=["range_sigma", "bearing_sigma_deg"], errors="ignore")
        }
        for name in TIMED[1:]:
            rows = getattr(mission, name)
            near = ~(np.abs(column(rows, "time") - start - span / 2) > span / 2 + margin + step)
            tables[name] = rows[
                near if name == "anchors" else near & rows["agent"].isin(self.agents)
            ]
        # An anchor that has no position here must not turn into an agent.
        gone = list(set(mission.anchor_names) - set(tables["anchors"]["anchor"]))
        rows = tables["sightings"]
        tables["sightings"] = rows[~rows[["agent", "target"]].isin(gone).any(axis=1)]
        return replace(mission, **tables, noise=Noise(), truth=None, step=step)

    @cached_property
    def timeline(self) -> Timeline:
        """Of the whole log, with every angle from north."""
        if self._timeline is not None:
            return self._timeline
        mission = with_north(self.mission, self.tracks)
        return Timeline.of(mission, self.plan.grid.step, self.plan.noise)

    @cached_property
    def samples(self) -> list[Sample]:
        return sample_windows(self.timeline, self.tracks)

    def misfit(self, rereading: Rereading | None, margin: float = 0.0) -> Misfit:
        """Of one window. It takes a few milliseconds, and needs no filter."""
        if margin not in self._cuts:
            # Velocities carry rows to instants further apart, which shows more of the track.
            stride = np.ptp(self.tracks.times) // (_INSTANTS * self.step)
            step = self.step * np.clip(stride, 1, _STRIDE if len(self.mission.velocities) else 1)
            self._cuts[margin] = with_north(self.cut(_INSTANTS, step, None, margin), self.tracks)
        try:
            mission = (
                self._cuts[margin] if rereading is None else rereading.change(self._cuts[margin])
            )
            start = mission.sightings["time"].min()
            timeline = Timeline.of(mission, mission.step, mission.noise)
            first = (
                int(np.nan_to_num(start - timeline.grid.origin) // mission.step) if margin else 0
            )
            last = min(first + _INSTANTS + 1, timeline.steps - 1)
            horizon = timeline.assemble(timeline.cut(first, last, hindsight=True)[0], first, last)
            if horizon.node_count:
                links = np.where(
                    timeline.channels.of_row < 0, ~timeline.rows.agent, timeline.channels.of_row
                )
                scale = rereading.scene_factor if rereading else 1.0
                return _misfit(fit_afresh(horizon).fit, links, scale)
        except (InputError, SolverError):
            pass
        return Misfit(np.inf, np.inf, np.inf, True)

    @cached_property
    def as_logged(self) -> Misfit:
        return self.misfit(None)

    def screen(self, rereadings: Iterable[Rereading], margin: float = 0.0) -> list[Rereading]:
        """Those that fit one window best, in order, if that is clearly better than as logged."""
        misfits, logged = (
            ((each, self.misfit(each, margin)) for each in rereadings),
            self.as_logged,
        )
        gains = {each: logged.free - m.free for each, m in misfits if m.stated < logged.stated}
        best = max(gains.values(), default=0.0)
        return [each for each, gain in gains.items() if best > _BETTER and gain >= _ALIKE * best]
