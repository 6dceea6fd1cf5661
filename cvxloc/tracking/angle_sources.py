"""Which agents of a live fleet have headings, and which only turn rates."""

from collections.abc import Set

from cvxloc.io.logs.relative_bearings import NO_NORTH
from cvxloc.io.logs.velocity_forms import NEEDS_ANGLE
from cvxloc.problem.errors import InputError


class AngleSources:
    """A log's rules on headings and turn rates, for rows that come one by one.

    A row is refused as it comes, so that no later estimate has to fail for it.

    Attributes:
        turning: the agents with turn rates, and with no heading or vx and vy.
        coursed, headed: those with vx and vy, and those with headings.
        overruled: those whose turn rates are ignored, as they have one of these.
    """

    def __init__(self) -> None:
        self.turning: set[str] = set()
        self.coursed: set[str] = set()
        self.headed: set[str] = set()
        self.overruled: set[str] = set()
        self._from_north: set[str] = set()  # who has observed a compass bearing
        self._settled: set[str] = set()

    def settle(self) -> None:
        """Estimates now rest on the turn rates so far, so no heading can overrule them."""
        self._settled |= self.turning

    def admit(self, agent: str, given: Set[str], is_anchor: bool) -> None:
        """Note a row of `agent` that has values in the columns `given`, or refuse it."""
        relative, course = "relative_bearing_deg" in given, {"vx", "vy"} <= given
        oriented = agent in self.headed or agent in self.turning
        if is_anchor:
            if relative and "bearing_deg" not in given:
                raise InputError(f"{agent} is an anchor, which has no heading; give bearing_deg")
        elif "bearing_deg" in given and not relative:
            if agent in self.turning:
                raise InputError(NO_NORTH.format(agent))
            self._from_north.add(agent)
        elif "heading_deg" in given or course:
            if agent in self._settled:
                raise InputError(
                    f"{agent} has been tracked by its turn rates, so it cannot change to headings "
                    "or to vx and vy; give speed, or forward and right"
                )
            (self.headed if "heading_deg" in given else self.coursed).add(agent)
            if "turn_rate_deg" in given or agent in self.turning:
                self.overruled.add(agent)
            self.turning.discard(agent)
        elif "turn_rate_deg" in given:
            if agent in self.headed or agent in self.coursed:
                self.overruled.add(agent)
            elif agent in self._from_north:
                raise InputError(NO_NORTH.format(agent))
            else:
                self.turning.add(agent)
        elif "forward" in given and "speed" not in given and not oriented:
            raise InputError(f"{NEEDS_ANGLE}, in this row or in one of {agent} added before it")
