"""What is kept of each window, and how that becomes `Tracks`."""

from typing import Any

import numpy as np
import pandas as pd

from cvxloc.mission.channels import LEVEL_NAMES, named_levels, pooled_levels
from cvxloc.mission.noise import Noise
from cvxloc.mission.noise_sources import noise_sources
from cvxloc.mission.tables import Tables
from cvxloc.mission.timeline import Timeline
from cvxloc.mission.tracks import EFFORT_COLUMNS, UNANCHORED, Tracks
from cvxloc.planning.plan import Plan
from cvxloc.problem.arrays import Indices, Vectors
from cvxloc.windows.residuals import Residuals
from cvxloc.windows.tracker import Step
from cvxloc.windows.tuner import Tuner

_NOISE_SAMPLES = 1_000_000  # rows of the history per link, beyond which it is thinned


class Record:
    """Collects the steps of one timeline. `window` is their length in instants."""

    def __init__(self, timeline: Timeline, window: int) -> None:
        steps, agents, p = timeline.steps, len(timeline.agents), timeline.dimension
        self._timeline, self._lag = timeline, window // 2
        self.positions = np.full((steps, agents, p), np.nan)
        self.covariances = np.full((steps, agents, p, p), np.nan)
        self.status: Indices = np.full((steps, agents), UNANCHORED, dtype=np.int8)
        self.residuals = Residuals()
        self.effort: list[tuple[int, float, int, int, int, int, bool]] = []
        self.traffic = np.zeros((2, agents), dtype=np.int64)
        self.noise: list[tuple[int, Vectors, Vectors]] = []
        self._judged = 0
        self._every = 1 + steps * len(timeline.channels.names) // _NOISE_SAMPLES

    def add(self, step: Step, tuner: Tuner, learning: bool) -> None:
        horizon, last = step.horizon, step.first + len(step.horizon.times) - 1
        cells = horizon.node_instant[step.nodes] + step.first, horizon.node_agent[step.nodes]
        self.positions[cells] = step.positions[step.nodes]
        self.covariances[cells], self.status[cells] = step.covariances, step.status

        # A row is judged in the middle of a window, with evidence from both sides.
        ended = last == self._timeline.steps - 1
        due = last + 1 if ended else max(last + 1 - self._lag, 0)
        self.residuals.add(step, range(self._judged - step.first, due - step.first))
        self._judged = due

        sent = np.zeros(self.traffic.shape, dtype=np.int64)
        for solution in step.solutions:
            if solution.messages_sent is not None:
                sent += np.array([solution.messages_sent, solution.bytes_sent])
        self.traffic += sent
        iterations = sum([solution.iterations for solution in step.solutions])
        rounds = sum([solution.rounds for solution in step.solutions])
        messages, size = sent.sum(axis=1).tolist()
        converged = step.solutions[-1].converged
        self.effort.append((last, step.seconds, iterations, rounds, messages, size, converged))
        if ended or (learning and last % self._every == 0):
            self.noise.append((last, tuner.channel_levels(), tuner.channel_counts()))

    def finished(self) -> dict[str, Any]:
        """The instants that are done and their estimates, as fields of `Tracks`."""
        done = self.effort[-1][0] + 1 if self.effort else 0
        fields = {n: getattr(self, n)[:done] for n in ("positions", "covariances", "status")}
        return fields | {"times": self._timeline.grid.times(0, done - 1)}

    def _learnt(self, initial: Noise) -> set[str]:
        """The names of the levels that have left their start, on any channel."""
        channels = self._timeline.channels
        moved = self.noise[-1][1] != channels.starting_levels(self._timeline.noise, initial)
        return set(np.array(LEVEL_NAMES)[channels.is_motion.astype(int)][moved].tolist())

    def tracks(self, log: Tables, plan: Plan) -> Tracks:
        timeline, times, initial = self._timeline, plan.times, plan.settings.initial_noise
        effort = pd.DataFrame(self.effort, columns=list(EFFORT_COLUMNS))
        if len(effort) > 1:  # with the instants of a silence, which took none
            short = effort["time"][~effort.pop("converged")]
            effort = effort.set_index("time").reindex(range(timeline.steps), fill_value=0)
            effort = effort.assign(converged=~effort.index.isin(short)).reset_index()
        effort["time"] = times[effort["time"].to_numpy()]

        channels, noted = timeline.channels, times[[instant for instant, _, _ in self.noise]]
        is_motion = channels.is_motion
        pools = [pooled_levels(levels, is_motion, counts) for _, levels, counts in self.noise]
        history = pd.DataFrame([named_levels(pooled, timeline.noise) for pooled in pools])
        levels = np.concatenate([levels for _, levels, _ in self.noise])
        names = np.tile(np.array(channels.names, dtype=object).reshape(-1, 2), (len(noted), 1))
        link_noise = {
            "time": np.repeat(noted, len(channels.names)),
            "agent": names[:, 0],
            "target": names[:, 1],
            "sigma": levels[:, 0],
            "sigma_deg": levels[:, 1],
        }
        traffic = pd.DataFrame(
            {"agent": timeline.agents, "messages": self.traffic[0], "bytes": self.traffic[1]}
        )
        return Tracks(
            times=times,
            agents=timeline.agents,
            positions=self.positions,
            covariances=self.covariances,
            status=self.status,
            residuals=self.residuals.to_frame(log, timeline, plan.settings.robust),
            noise=named_levels(pools[-1], timeline.noise),
            noise_history=history.assign(time=noted)[["time", *history.columns]],
            link_noise=pd.DataFrame(link_noise),
            effort=effort,
            traffic=traffic if self.traffic.any() else traffic[:0],
            settings=plan.describe(),
            georeference=log.georeference,
            noise_sources=noise_sources(log, plan.noise, initial, self._learnt(initial)),
        )
