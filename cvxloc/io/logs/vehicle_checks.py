"""Whether what is said of the vehicles suits the log."""

from collections.abc import Mapping

import numpy as np

from cvxloc.io.text.names import fold
from cvxloc.mission.tables import Tables, column
from cvxloc.mission.vehicles import Vehicle
from cvxloc.problem.errors import InputError, Notice, listing


def respell_vehicles(
    vehicles: Mapping[str, Vehicle], spelling: Mapping[str, str]
) -> dict[str, Vehicle]:
    """The same vehicles under the log's own spelling of their names."""
    first: dict[str, str] = {}
    for name in vehicles:
        if (other := first.setdefault(fold(name), name)) != name:
            raise InputError(f"the vehicles {other!r} and {name!r} are one agent; keep one entry")
    return {spelling.get(key, name): vehicles[name] for key, name in first.items()}


def check_vehicles(log: Tables, dimension: int) -> list[Notice]:
    """Warn of the settings that have no effect, or not the one that is likely meant."""
    if not log.vehicles:
        return []

    def logging(*names: str) -> set[str]:
        rows = np.logical_or.reduce([np.isfinite(column(log.velocities, name)) for name in names])
        return set(log.velocities["agent"][rows].unique())

    oriented, coursed = logging("heading_deg", "turn_rate_deg"), logging("vx")
    blind = [a for a in log.agents if any(log.vehicle(a).sensor[:2]) and a not in oriented]
    strangers = sorted(log.vehicles.keys() - {"*", *log.agents, *log.anchor_names})
    findings = (
        (
            "unknown_setting",
            strangers,
            "ignored the settings of {}: no agent has that name; the agents are {agents}",
        ),
        (
            "unknown_setting",
            [name for name in log.anchor_names if name in log.vehicles and name != "*"],
            "ignored the settings of {}: they are for agents, and an anchor's position is that of "
            "its antenna",
        ),
        (
            "unused_setting",
            [agent for agent in log.agents if log.vehicle(agent).side and dimension == 2],
            "ignored the side of {}, as the log is 2D; give the anchors a z, or the agent a height",
        ),
        (
            "unused_setting",
            [agent for agent in blind if agent not in coursed],
            "the sensor of {} sits off centre, but no heading or turn rate says which way, so the "
            "estimates are those of the antenna itself",
        ),
        (
            "heading_assumed",
            [agent for agent in blind if agent in coursed],
            "placed the sensor of {} by the course of vx and vy, as if the bow pointed along it; "
            "give heading_deg if it does not",
        ),
    )
    return [
        Notice(code, message.format(listing(names), agents=listing(log.agents)))
        for code, names, message in findings
        if names
    ]
