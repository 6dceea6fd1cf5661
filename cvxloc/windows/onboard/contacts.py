"""What each agent knows of its neighbours, all of which it has heard from them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cvxloc.problem.arrays import TINY, Indices, Mask, Scalars, Vectors, unit
from cvxloc.problem.terms import LINK, NO_NODE, Terms
from cvxloc.solvers.distributed.group import sums
from cvxloc.windows.onboard.message import (
    MOST_SIGHTINGS,
    Messages,
    message_type,
    sighting_type,
)

_AGENTS = 2**31  # a contact's key is agent × this + neighbour


class Links(NamedTuple):
    """Link terms as their holders see them: ties to where the neighbour was last heard to be.

    Attributes:
        terms: their offsets are NaN where that is not known.
        heard: false where the neighbour's position is only carried forward.
        variance, lost: of the neighbour's prediction.
        hops: how far the neighbour is from an anchor.
    """

    terms: Terms
    heard: Mask
    variance: Scalars
    lost: Mask
    hops: Indices


class Contacts:
    """A record for each agent and neighbour, with an entry per slot of the window.

    Nodes are cells: slot × agents + agent. `motion` holds steps (p) and then antenna arms (3).
    """

    def __init__(self, window: int, dimension: int, blind_step: float) -> None:
        self._window, self._p, self._blind_step = window, dimension, blind_step
        self._blank = np.zeros(
            1,
            [
                ("key", int),
                ("track", float, (window, dimension)),
                ("heard", bool, (window,)),
                ("motion", float, (window, dimension + 3)),
                ("variance", float, (2,)),
                ("lost", bool),
                ("hops", int),
                ("told", sighting_type(dimension), (window,)),  # its sightings of the agent
                ("delivered", bool, (window,)),  # the agent's sightings of it
            ],
        )
        for name in ("track", "motion", "variance"):
            self._blank[name] = np.nan
        self._table = self._blank[:0]

    @property
    def agent(self) -> Indices:
        return self._table["key"] // _AGENTS

    @property
    def variance(self) -> Scalars:
        """Of each neighbour's last estimate."""
        return self._table["variance"][:, 0]

    def begin(self, steps: int, sightings: Terms, leads: Scalars, agents: int) -> None:
        """Move the window on, and take the agents' own sightings of others in it."""
        table = self._table
        for _ in range(min(steps, self._window)):
            for name in ("track", "heard", "motion", "told", "delivered"):
                table[name][:, :-1] = table[name][:, 1:]
            table["track"][:, -1] += np.nan_to_num(table["motion"][:, -1, : self._p])
            for name in ("heard", "told", "delivered"):
                table[name][:, -1] = self._blank[name][0, -1]
        self._sightings, self._leads, self._agents = sightings, leads, agents
        self._slots, observer = np.divmod(sightings.head, agents)
        self._keys = observer * _AGENTS + sightings.tail % agents
        linked = np.isin(table["key"], self._keys) | table["told"]["weight"].any(axis=1)
        self._table = table[linked]
        self._admit(self._keys)

    def _admit(self, keys: Indices) -> None:
        new = np.setdiff1d(keys, self._table["key"])
        if len(new):
            added = np.repeat(self._blank, len(new))
            added["key"] = new
            self._table = np.insert(self._table, self._table["key"].searchsorted(new), added)
        self._rows = self._table["key"].searchsorted(self._keys)

    def compose(self, states: np.ndarray, trust: Scalars) -> Messages:
        """A message to each neighbour: its agent's state, and the sightings that it still lacks.

        `trust` is the robust weight of each of the agents' own sightings.
        """
        table = self._table
        messages = np.zeros(len(table), message_type(self._window, self._p))
        messages["sender"], messages["receiver"] = np.divmod(table["key"], _AGENTS)
        messages["state"] = states[messages["sender"]]
        messages["state"]["held"] = np.packbits(table["told"]["weight"] > 0, axis=1)
        due = np.flatnonzero(~table["delivered"][self._rows, self._slots])
        newest_first = self._rows[due] * self._window + self._window - 1 - self._slots[due]
        cells, group = np.unique(newest_first, return_inverse=True)
        merged = _merge(self._sightings[due], self._leads[due], trust[due], group, len(cells))
        row, merged["slot"] = cells // self._window, self._window - 1 - cells % self._window
        place = np.arange(len(row)) - row.searchsorted(row)
        fits = place < MOST_SIGHTINGS
        messages["sightings"][row[fits], place[fits]] = merged[fits]
        messages["state"]["count"] = np.bincount(row[fits], minlength=len(table))
        return messages

    def hear(self, messages: Messages) -> None:
        keys, state = messages["receiver"] * _AGENTS + messages["sender"], messages["state"]
        self._admit(keys)
        table, rows = self._table, self._table["key"].searchsorted(keys)
        table["track"][rows] = state["origin"][:, None] + state["track"]
        table["heard"][rows], table["hops"][rows] = True, state["hops"]
        table["variance"][rows], table["lost"][rows] = state["variance"], state["lost"]
        table["delivered"][rows] = np.unpackbits(state["held"], axis=1, count=self._window)
        # The newest step also stands in for those that were never heard.
        motion, known = np.hstack([state["step"], state["arm"]]), table["motion"][rows]
        known[:, -1] = np.nan
        table["motion"][rows] = np.where(np.isnan(known), motion[:, None], known)
        message, place = np.nonzero(np.arange(MOST_SIGHTINGS) < state["count"][:, None])
        sightings = messages["sightings"][message, place]
        table["told"][rows[message], sightings["slot"]] = sightings

    def links(self, motion: np.ndarray) -> Links:
        """The agents' own sightings, and then those that they were told of.

        `motion` (window, agents, p + 3) is that of the agents themselves.
        """
        table, own = self._table, self._sightings
        rows, slots = np.nonzero(table["told"]["weight"])
        told, agent = table["told"][rows, slots], self.agent[rows]
        none = np.full(len(told), NO_NODE)
        offset, direction, radius, weight, concentration = (
            told[name].astype(float)
            for name in ("offset", "direction", "radius", "weight", "concentration")
        )
        theirs = Terms(
            np.full(len(told), LINK), slots * self._agents + agent, none, offset, radius,
            unit(direction), np.repeat(weight[:, None], self._p, axis=1), concentration, none,
        )  # fmt: skip
        targets = np.vstack([table["motion"][self._rows, self._slots], motion[slots, agent]])
        terms = self._moved(
            Terms.join([own, theirs]), np.append(self._leads, told["lead"]), targets
        )

        # Seen from its tail, a term points the other way.
        sign = np.repeat([1.0, -1.0], [len(own), len(told)])[:, None]
        rows, slots = np.append(self._rows, rows), np.append(self._slots, slots)
        terms = replace(
            terms,
            tail=np.full(len(terms), NO_NODE),
            offset=table["track"][rows, slots] + sign * terms.offset,
            direction=sign * terms.direction,
        )
        variance = table["variance"][rows, (slots == self._window - 1).astype(int)]
        return Links(
            terms, table["heard"][rows, slots], variance, table["lost"][rows], table["hops"][rows]
        )

    def _moved(self, terms: Terms, leads: Scalars, targets: Vectors) -> Terms:
        """Allow for each target's antenna, and for its way from the sighting to the instant."""
        steps, arms = targets[:, : self._p], np.nan_to_num(targets[:, self._p :])
        offset = terms.offset - leads[:, None] * np.nan_to_num(steps)
        offset[:, :2] += arms[:, :2]
        slack = np.isnan(steps[:, 0]) * (leads * self._blind_step) ** 2 + arms[:, 2]
        blur = slack / np.maximum(terms.radius, TINY**0.25) ** 2
        return replace(
            terms,
            offset=offset,
            weight=terms.weight / (1 + terms.weight * slack[:, None]),
            concentration=terms.concentration / (1 + terms.concentration * blur),
        )


def _merge(terms: Terms, leads: Scalars, trust: Scalars, group: Indices, count: int) -> np.ndarray:
    """One term for each group of sightings: their weighted mean, with the sum of their weights.

    Trust counts only within a group, as the receiver judges the result for itself.
    """
    best = np.zeros(count)
    np.maximum.at(best, group, trust)
    terms = terms.scaled(trust / best[group])
    weight, p = terms.weight[:, 0], terms.dimension
    values = np.vstack([terms.offset.T, terms.radius, leads, np.ones(len(terms))])
    totals = sums(group, values * weight, count)
    merged = np.zeros(count, sighting_type(p))
    means = totals / totals[-1]
    merged["offset"], merged["radius"], merged["lead"] = means[:p].T, means[p], means[p + 1]
    merged["weight"] = totals[-1]
    pull = sums(group, terms.direction.T * terms.concentration, count).T
    merged["direction"], merged["concentration"] = unit(pull), np.linalg.norm(pull, axis=1)
    return merged
