"""Whole simulated missions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cvxloc.mission.grid import require_step
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import empty_table
from cvxloc.problem import limits
from cvxloc.problem.arrays import Scalars
from cvxloc.problem.errors import InputError, listing, require_count, require_positive
from cvxloc.simulation.scenarios import SCENARIOS, SMALL_FLEETS, Fleet, swarm
from cvxloc.simulation.sensors import Sensors, position_table

_SWARM_ROWS_PER_AGENT = 5


def simulate(
    scenario: str = "lawnmower",
    *,
    seed: int = 0,
    steps: int | None = None,
    agents: int | None = None,
    speed: float = 1.0,
    step: float = 1.0,
    **sensors: Any,
) -> Mission:
    """Simulate `lawnmower`, `lap`, `helix` or `swarm`.

    There are 200 instants, or 60 for the swarm, whose size is `agents` (50). The other keywords
    describe the sensors: `noise`, `exact`, `outliers`, `outlier_factor`, `bearings`, `lost` and
    `reach`; their steady errors: `range_offset`, `range_scale`, `bearing_offset_deg`,
    `speed_scale`, `heading_offset_deg`, `heading_drift_deg` and `current`; and their fading errors:
    `fading_range`, `fading_bearing_deg` and `fading_time`. Others say how the vehicles are built:
    `vehicles`, `turn_rates`, `body_velocities`, `gyro_sigma_deg` and `turn_scale`; and how well the
    anchors are known: `anchor_sigma` and `anchor_time`. The mission states the true levels of the
    white noise, the vehicles and the anchors' σ, and nothing of the other errors.
    """
    if scenario not in SCENARIOS:
        raise InputError(f"there is no scenario {scenario!r}; choose from {listing(SCENARIOS)}")
    if scenario != "swarm" and agents not in (None, 2):
        raise InputError(f"{scenario} has two agents; only swarm takes another number")
    steps = (60 if scenario == "swarm" else 200) if steps is None else steps
    agents = (50 if scenario == "swarm" else 2) if agents is None else agents
    require_count("seed", seed, 0)
    require_count("steps", steps)
    require_count("agents", agents)
    require_step(step)
    if speed != 0:
        require_positive("speed", speed)
    too_many_rows = steps * agents * _SWARM_ROWS_PER_AGENT > limits.MAX_ROWS
    if too_many_rows or steps > limits.MAX_STEPS or agents > limits.MAX_AGENTS:
        raise InputError(
            f"{steps:,} steps of {agents:,} agents are too many: the limits are "
            f"{limits.MAX_STEPS:,} steps, {limits.MAX_AGENTS:,} agents and {limits.MAX_ROWS:,} rows"
        )

    rng, times = np.random.default_rng(seed), step * np.arange(float(steps))
    distance = speed * times
    fleet = (
        swarm(distance, agents, rng) if scenario == "swarm" else SMALL_FLEETS[scenario](distance)
    )
    mission = _record(fleet, times, step, Sensors.from_keywords(sensors), seed, rng)
    return replace(mission, name=f"simulated {scenario}, seed {seed}")


def simulate_tracks(
    agents: Mapping[str, ArrayLike],
    anchors: Mapping[str, ArrayLike],
    *,
    seed: int = 0,
    step: float = 1.0,
    links: list[tuple[str, str]] | None = None,
    **sensors: Any,
) -> Mission:
    """Simulate measurements along your own tracks.

    Each name maps to its positions at every instant, of shape (steps, p), or to one position if it
    stays still. `links` lists the (observer, target) pairs; by default every agent measures
    everyone. The other keywords are those of `simulate`.
    """
    require_count("seed", seed, 0)
    require_step(step)
    if not agents or not anchors or agents.keys() & anchors.keys():
        raise InputError("there must be an agent and an anchor, and no name may be both")
    try:
        given = [np.atleast_2d(np.asarray(t, float)) for t in (*agents.values(), *anchors.values())]
        tracks = np.array(np.broadcast_arrays(*given))
    except (ValueError, TypeError) as error:
        raise InputError(f"every track must have one shape, (steps, p) or (p,): {error}") from None
    one_dimension = {track.shape[-1] for track in given} in ({2}, {3})
    if tracks.ndim != 3 or not one_dimension or not tracks.size or not np.isfinite(tracks).all():
        raise InputError("tracks must hold finite positions in 2D or 3D, of shape (steps, p)")

    fleet = Fleet.fully_linked(
        dict(zip(agents, tracks, strict=False)),
        dict(zip(anchors, tracks[len(agents) :], strict=True)),
    )
    if links is not None:
        pairs = len(links) and all(len(link) == len(set(link)) == 2 for link in links)
        if not pairs or not {name for link in links for name in link} <= {*agents, *anchors}:
            raise InputError("links must be pairs of the given agents and anchors")
        fleet = Fleet(fleet.agents, fleet.anchors, links)
    if (rows := tracks.shape[1] * len(fleet.links)) > limits.MAX_ROWS:
        raise InputError(
            f"these tracks make {rows:,} sightings, and the limit is {limits.MAX_ROWS:,}; "
            "list fewer links"
        )
    times = step * np.arange(float(tracks.shape[1]))
    rng = np.random.default_rng(seed)
    return _record(fleet, times, step, Sensors.from_keywords(sensors), seed, rng)


def _record(
    fleet: Fleet, times: Scalars, step: float, sensors: Sensors, seed: int, rng: np.random.Generator
) -> Mission:
    sensors.noise.require_known({*fleet.agents, *fleet.anchors})
    sensors.require_fit(fleet)
    bodies = sensors.bodies(fleet, times, seed, sensors.exact)
    truth = position_table("agent", fleet.agents, times)
    if sensors.has_headings:
        truth["heading_deg"] = np.column_stack([b.heading for b in bodies.values()]).ravel() % 360
    moved = len(times) > 1
    return Mission(
        sightings=sensors.sightings(fleet, bodies, times, rng),
        velocities=(
            sensors.velocities(fleet, bodies, times, rng) if moved else empty_table("velocities")
        ),
        anchors=sensors.anchors(fleet, times, seed),
        truth=truth,
        step=step,
        noise=sensors.stated_noise(bodies),
        vehicles=sensors.stated_vehicles(),
    )
