"""A mission: everything that a fleet recorded."""

from dataclasses import dataclass
from functools import cached_property

from cvxloc.mission.noise import Noise
from cvxloc.mission.tables import Tables
from cvxloc.mission.timeline import Timeline, Window
from cvxloc.problem.errors import InputError, require_count
from cvxloc.problem.horizon import Horizon


@dataclass(frozen=True, eq=False, repr=False)
class Mission(Tables):
    """The tables of a log as DataFrames, checked and in the plain column names.

    Get one from `read_log`, `read_frames` or `simulate`, and treat its tables as read-only. An
    optional column may be absent or hold NaN. A `line` column, if there, is the row's line in its
    file. An anchor whose `time` is NaN is fixed.

    Attributes:
        truth: for scoring only. No estimator reads it.
        step, noise: the log's own defaults.
        files: the file that each table came from, where that is not `TABLE.csv`.
        warnings: what was noticed while reading.
        name: which log this is, for its report: the path that was read, or the scenario.
    """

    def __repr__(self) -> str:
        return (
            f"<Mission: {len(self.agents)} agents and {len(self.anchor_names)} anchors in "
            f"{self.dimension}D, {len(self.sightings)} sightings>"
        )

    def resolve(self, step: float | None, noise: Noise | None) -> tuple[float, Noise]:
        """The mission's own step and noise, overridden by any that are given."""
        noise = self.noise.updated(noise)
        noise.require_known({*self.agents, *self.anchor_names})
        return self.step if step is None else step, noise

    def timeline(self, step: float | None = None, noise: Noise | None = None) -> Timeline:
        """The terms of all instants. `step` and `noise` override the mission's own."""
        return Timeline.of(self, *self.resolve(step, noise))

    @cached_property
    def _timeline(self) -> Timeline:
        return self.timeline()

    def horizon(
        self,
        end: int = -1,
        window: Window = 10,
        *,
        step: float | None = None,
        noise: Noise | None = None,
    ) -> Horizon:
        """The paper's problem over the `window` instants that end at instant number `end`.

        Instants count from 0, or from −1 backwards. A window uses only the rows stamped at or
        before its end; `"all"` begins at instant 0 and reads the whole log.
        """
        timeline = self._timeline if step is None and noise is None else self.timeline(step, noise)
        require_window(window)
        require_count("end", end, -timeline.steps)
        if end >= timeline.steps:
            raise InputError(f"end is {end}, but the instants run from 0 to {timeline.steps - 1}")
        return timeline.horizon(end % timeline.steps, window)


def require_window(window: object) -> None:
    if window != "all":
        require_count('window, unless it is "all",', window)
