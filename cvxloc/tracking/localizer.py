"""Live use: measurements go in as they arrive, and estimates come out."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvxloc.diagnosis.unused import unused_by_window
from cvxloc.io.logs.folder import read_anchors
from cvxloc.io.logs.vehicle_checks import check_vehicles
from cvxloc.io.logs.velocity_forms import NEEDS_SIDEWAYS, TAKEN_AS_WORLD
from cvxloc.mission.channels import named_levels
from cvxloc.mission.grid import Grid, require_step
from cvxloc.mission.noise import Noise
from cvxloc.mission.tracks import Tracks
from cvxloc.mission.vehicles import read_vehicles
from cvxloc.planning.settings import Settings
from cvxloc.problem import limits
from cvxloc.problem.errors import InputError, Notice, listing
from cvxloc.tracking.inbox import Inbox, checked_cell, checked_row, stamp
from cvxloc.tracking.live import LiveFilter, LiveWindows, no_estimates
from cvxloc.windows.run import open_tracker

Maybe = float | None

_STRAY_STEPS = 10_000  # of silence, before which a row is taken to have a wrong stamp


def _anchor_frame(anchors: Mapping[str, ArrayLike]) -> pd.DataFrame:
    places = [np.atleast_1d(place) for place in anchors.values()]
    if any(place.shape not in ((2,), (3,)) for place in places):
        raise InputError("each anchor's position must be (x, y) or (x, y, z)")
    rows = [dict(zip("xyz", place, strict=False)) for place in places]
    return pd.DataFrame(rows or {"x": [], "y": []}).assign(anchor=list(anchors))


class Localizer:
    """`localize` for a fleet that is still moving. Its memory does not grow with time.

    Add rows in any order, with the columns of a log, and call `estimate` as time passes. The same
    rows give the same numbers as `localize`.

    Args:
        anchors: fixed positions by name, or a DataFrame with the columns of `anchors.csv`.
        dimension: 2 or 3; by default 3 if the anchors have heights.
        vehicles: how the agents are built, as for `read_frames`.
        settings: the keywords of `localize`.

    Attributes:
        late: the rows that came after their instant had left the window, or bore a stray stamp from
            long before the first instant. They were not used.
    """

    def __init__(
        self,
        anchors: Mapping[str, ArrayLike] | pd.DataFrame,
        window: int = 10,
        *,
        step: float = 1.0,
        noise: Noise | None = None,
        dimension: int | None = None,
        vehicles: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> None:
        require_step(step)
        if not isinstance(window, int | np.integer):
            raise InputError(f"a live window must be a number of instants, not {window!r}")
        survey = read_anchors(_anchor_frame(anchors) if isinstance(anchors, Mapping) else anchors)
        self._dimension = dimension or survey.dimension
        if self._dimension not in (2, 3) or (
            len(survey.anchors) and self._dimension != survey.dimension
        ):
            raise InputError(f"dimension must be 2 or 3, and that of the anchors, not {dimension}")
        self._settings = Settings(window=window, **settings)
        self._settings.make_solver()  # to refuse a wrong option now
        self._engine: LiveFilter | LiveWindows | None = None
        self._inbox = Inbox(survey.anchors, read_vehicles(vehicles))
        self._georeference, self._survey_warnings = survey.georeference, survey.warnings
        self._window, self._step, self._noise = window, step, noise or Noise()
        self._grid: Grid | None = None
        self._next = 0
        self.late = 0

    def add_sighting(
        self,
        time: float,
        agent: str,
        target: str,
        range: Maybe,
        bearing_deg: Maybe = None,
        elevation_deg: Maybe = None,
        range_sigma: Maybe = None,
        bearing_sigma_deg: Maybe = None,
        *,
        relative_bearing_deg: Maybe = None,
    ) -> None:
        """A negative or non-finite range is dropped, and its bearing kept."""
        angles, levels = (bearing_deg, elevation_deg), (range_sigma, bearing_sigma_deg)
        self._add("sightings", time, agent, target, range, *angles, *levels, relative_bearing_deg)

    def add_velocity(
        self,
        time: float,
        agent: str,
        speed: Maybe = None,
        heading_deg: Maybe = None,
        pitch_deg: Maybe = None,
        *,
        vx: Maybe = None,
        vy: Maybe = None,
        vz: Maybe = None,
        turn_rate_deg: Maybe = None,
        forward: Maybe = None,
        right: Maybe = None,
        down: Maybe = None,
    ) -> None:
        """The agent's velocity since its previous one.

        Give a speed, or `forward` and `right`, with a heading or a turn rate; or east and north as
        `vx` and `vy`. A turn rate may also come in a row of its own.
        """
        if speed is None and (vx is None or vy is None):
            if forward is not None and right is None:
                raise InputError(NEEDS_SIDEWAYS.replace(" or left", ""))
            if forward is None and turn_rate_deg is None:
                raise InputError(
                    "a velocity needs a speed, or vx and vy, or forward and right, or a turn rate"
                )
        world, body = (speed, heading_deg, pitch_deg, vx, vy, vz), (forward, right, down)
        self._add("velocities", time, agent, *world, *body, turn_rate_deg)

    def add_anchor(
        self, time: float, anchor: str, x: float, y: float, z: Maybe = None, *, sigma: Maybe = None
    ) -> None:
        """Where a moving anchor was, and to within how many metres. By default, exactly."""
        if (z is None) != (self._dimension == 2):
            raise InputError(
                f"an anchor's position must be in {self._dimension}D, as the others are"
            )
        self._add("anchors", time, anchor, x, y, z, None if sigma == 0 else sigma)

    def add_fix(
        self, time: float, agent: str, x: float, y: float, z: Maybe = None, *, sigma: float
    ) -> None:
        if sigma is None or sigma != sigma:
            raise InputError("a fix needs a sigma")
        self._add("fixes", time, agent, x, y, z, sigma)

    def add_depth(self, time: float, agent: str, depth: float, sigma: Maybe = None) -> None:
        if self._dimension == 2:
            raise InputError("depths need anchors with heights, or dimension=3")
        self._add("depths", time, agent, depth, sigma)

    def _add(self, table: str, *values: object) -> None:
        row, oldest = checked_row(table, values), self._next - self._window + 1
        if self._grid is not None and oldest > 0:
            ticks = self._grid.ticks(np.array([stamp(row)]))
            if self._grid.instant_of(ticks)[0] < oldest:
                self.late += 1
                return
        self._inbox.add(table, row)

    @property
    def noise(self) -> dict[str, float]:
        """The four noise levels in use, each pooled over the fleet."""
        return (
            named_levels(np.full((2, 2), np.nan), self._noise)
            if self._engine is None
            else self._engine.noise
        )

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What the rows so far say against the anchors, the vehicles and the velocities' axes."""
        log, angles = self._inbox.mission(), self._inbox.angles
        found = [*self._survey_warnings, *check_vehicles(log, self._dimension)]
        if doubtful := sorted(angles.overruled - angles.headed):
            found.append(Notice("body_axes", f"{TAKEN_AS_WORLD}: {listing(doubtful)}"))
        if not self._settings.filters(len(self._inbox.agents)):
            found += unused_by_window(log)
        return tuple(found)

    def _grid_for(self, time: float) -> Grid | None:
        """Instants begin at the first row, unless that is a stray from long before the rest."""
        if self._next <= 1 and (strays := self._inbox.drop_strays(time, _STRAY_STEPS * self._step)):
            self.late, self._grid, self._engine, self._next = self.late + strays, None, None, 0
        if self._grid is not None:
            return self._grid
        origin = self._inbox.earliest()
        return Grid(origin, self._step) if origin is not None and origin <= time else None

    def _open_engine(self, grid: Grid, agents: int) -> LiveFilter | LiveWindows:
        if self._settings.filters(agents):
            return LiveFilter(self._settings, grid, self._noise, self._dimension)
        return LiveWindows(open_tracker(self._settings), grid, self._noise, self._dimension)

    def estimate(self, time: float) -> pd.DataFrame:
        """The estimates of the instants up to `time` that have not been given out yet.

        The columns are those of `estimates.csv`. Instants are one step apart from the first row.
        """
        checked_cell("time", time)
        grid = self._grid_for(time) or Grid(time + self._step, self._step)
        due = range(self._next, math.floor((time - grid.origin + 2e-6) / grid.step) + 1)
        count = len(self._inbox.agents)
        if len(due) > limits.MAX_STEPS or len(due) * count > limits.MAX_ESTIMATES:
            raise InputError(
                f"t = {time:.15g} is {len(due):,} steps ahead; is it on the rows' clock?"
            )

        times = grid.times(due.start, due.stop - 1)
        names = self._inbox.present(grid.origin + grid.step * (due.start - self._window))
        if due and count:
            if self._engine is None:
                self._engine = self._open_engine(grid, count)
            self._grid, self._next = grid, due.stop
            estimates = self._engine.estimate(self._inbox, due, names)
            self._inbox.angles.settle()
            self._inbox.forget_before(grid.origin + grid.step * (self._next - self._window - 1))
        else:
            estimates = no_estimates(len(due), len(names), self._dimension)
            if isinstance(self._engine, LiveFilter):  # the same columns, though there is no row
                estimates = self._engine.none(len(due), len(names))
        return Tracks(times, tuple(names), **estimates, georeference=self._georeference).to_frame()
