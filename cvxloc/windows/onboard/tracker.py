"""The window tracker as each agent runs it: on its own rows, and on what its neighbours say.

One object computes for any number of agents at once, and no number passes from one to another
except in a message. So a simulated fleet, an MPI rank and a single vehicle run the same program.
"""

import time
from dataclasses import replace

import numpy as np

from cvxloc.mission.series import ASSUMED_SPEED
from cvxloc.mission.timeline import Timeline
from cvxloc.mission.tracks import COASTING, OK
from cvxloc.planning.settings import Settings
from cvxloc.problem.anchoring import Anchoring, held_horizon
from cvxloc.problem.arrays import Indices, Mask, Scalars
from cvxloc.problem.errors import SolverError
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import ANCHOR, FIX, LINK, MOTION, NO_NODE, Terms
from cvxloc.solvers.distributed.faults import Faults
from cvxloc.solvers.likelihood import Likelihood
from cvxloc.solvers.solution import Solution
from cvxloc.windows.memory import remember
from cvxloc.windows.onboard.air import Air, name_code
from cvxloc.windows.onboard.contacts import Contacts, Links
from cvxloc.windows.onboard.descent import Descent
from cvxloc.windows.onboard.lean import Lean
from cvxloc.windows.onboard.message import LONG_AGO, Post, Stamp, in_process, sizes, state_type
from cvxloc.windows.onboard.own_rows import OwnTimeline
from cvxloc.windows.peers import Peers
from cvxloc.windows.prediction import Prediction, predict
from cvxloc.windows.robust import predicted_weights
from cvxloc.windows.tracker import Step, Tracker
from cvxloc.windows.uncertainty import heard_covariances

_NEVER = -(2**62)


class OnBoardTracker(Tracker):
    """Give it an `OwnTimeline` with the rows of the agents that it is to run.

    Their windows always have the full number of instants, so that all agents count slots alike.
    """

    def __init__(self, settings: Settings, post: Post = in_process) -> None:
        super().__init__(settings)
        self._post, self._window, self._rounds = post, int(settings.window), settings.rounds or 0
        options = {"loss": settings.loss, "delay": 0, "silent": (), "seed": 0}
        faults = Faults(**{k: settings.solver_options.get(k, v) for k, v in options.items()})
        self._air = Air(faults, self._rounds, settings.burst, settings.one_way)
        self._contacts: Contacts | None = None
        self._descent: Descent | None = None
        self._anchored = np.zeros((0, 2), dtype=int)  # when last, on the map and in height
        self._arms = np.zeros((self._window, 0, 3))
        self._lean, self._instant = Lean(), _NEVER

    @property
    def has_peers(self) -> bool:
        return self._post is not in_process

    def advance(self, timeline: Timeline, last: int) -> Step:
        assert isinstance(timeline, OwnTimeline)
        began, first, agents = time.perf_counter(), last - self._window + 1, len(timeline.agents)
        own, sightings = self._own_terms(timeline, first, last)
        instant, agent = np.divmod(np.arange(self._window * agents), agents)
        times, coasting = timeline.grid.times(first, last), np.zeros(len(agent), dtype=bool)
        cells = Horizon(times, timeline.agents, instant, agent, own, own[:0], coasting)

        if self._contacts is None:
            blind_step = ASSUMED_SPEED * timeline.grid.step
            self._contacts = Contacts(self._window, timeline.dimension, blind_step)
        contacts, leads = self._contacts, timeline.leads(sightings.source)
        contacts.begin(last - self._instant, sightings, leads, agents)
        self._lean.begin(agents, self._note_anchors(cells, first))
        motion, prediction = self._motion(cells, timeline.arms(last)), self._predict(cells)
        start = prediction.positions.reshape(self._window, agents, -1)
        self._descent = descent = Descent(start, own[own.kind == MOTION], self._descent)
        self._instant = last

        terms, sent = self._talk(cells, contacts, descent, motion, prediction, len(sightings))
        step = self._conclude(first, cells.with_terms(terms), contacts, descent, sent)
        return replace(step, seconds=time.perf_counter() - began)

    def _own_terms(self, timeline: Timeline, first: int, last: int) -> tuple[Terms, Terms]:
        """What the agents can use unaided, memory included; and their sightings of each other."""
        terms, lead_in = (self._weigh(timeline, part) for part in timeline.cut(max(first, 0), last))
        empty = max(-first, 0) * len(timeline.agents)
        terms = terms.between(terms.head + empty, terms.tail + empty * (terms.tail != NO_NODE))
        terms = terms[terms.weight.max(axis=1) > 0]  # a bearing alone has no place here
        prior, linked = self._prior(first - 1, lead_in), terms.kind == LINK
        return Terms.join([terms[~linked], *([prior.terms] if prior else [])]), terms[linked]

    def _note_anchors(self, cells: Horizon, first: int) -> Indices:
        """Note when each agent last saw an anchor, and return those that see one on the map.

        They pass these times on. Unlike a flag, a time cannot echo for ever among agents that have
        lost their anchors, and nobody needs to know how wide the fleet is.
        """
        joined = np.full((len(cells.agents) - len(self._anchored), 2), _NEVER)
        self._anchored = np.vstack([self._anchored, joined])
        ties = cells.terms[np.isin(cells.terms.kind, (ANCHOR, FIX))]
        when = np.where(
            ties.weight[:, [0, -1]] > 0, cells.node_instant[ties.head, None] + first, _NEVER
        )
        np.maximum.at(self._anchored, cells.node_agent[ties.head], when)
        return cells.node_agent[ties.head[ties.weight[:, 0] > 0]]

    def _motion(self, cells: Horizon, arms: np.ndarray) -> np.ndarray:
        """(window, agents, p + 3): the measured steps, and the antennas' arms."""
        joined = len(arms) - self._arms.shape[1]
        self._arms = np.concatenate([np.pad(self._arms[1:], ((0, 0), (0, joined), (0, 0))), [arms]])
        moves = cells.terms[cells.terms.kind == MOTION]
        steps = np.full((cells.node_count, cells.dimension), np.nan)
        moves = moves[(moves.concentration > 0) | (moves.radius == 0)]
        steps[moves.head] = moves.radius[:, None] * moves.direction
        steps = cells.to_grid(steps)
        steps[0] = steps[min(1, self._window - 1)]  # the step into the window has left it
        return np.concatenate([steps, self._arms], axis=2)

    def _predict(self, cells: Horizon) -> Prediction:
        count, moves = cells.node_count, cells.terms.kind == MOTION
        prediction = predict(cells, self._last, Peers(), self.settings.robust)
        if prediction is None:
            unknown = np.full((count, cells.dimension), np.nan)
            return Prediction(unknown, unknown[:, 0].copy(), np.zeros(count, dtype=bool))
        # Without a velocity, only new rows can place an agent.
        adrift = cells.node_instant == self._window - 1
        adrift[cells.terms.head[moves]] = False
        prediction.positions[adrift] = np.nan
        return prediction._replace(positions=np.ascontiguousarray(prediction.positions))

    def _talk(
        self,
        cells: Horizon,
        contacts: Contacts,
        descent: Descent,
        motion: np.ndarray,
        prediction: Prediction,
        sightings: int,
    ) -> tuple[Terms, np.ndarray]:
        """Spend the rounds. Returns the terms that they ended on, and what each agent sent."""
        agents, faults = len(cells.agents), self._air.faults
        codes = np.array([name_code(name) for name in cells.agents], dtype=np.uint64)
        speaks, sent = ~faults.silent_at(cells), np.zeros((2, agents), dtype=int)
        states = self._states(motion, prediction)
        terms, _, trust = self._judge(cells.terms, contacts.links(motion), descent, prediction)
        for round_ in range(self._rounds):
            stamp = Stamp(self._instant, round_)
            # Momentum on positions that are always late is unstable, so agents wait out a delay.
            if round_ % (1 + faults.delay) == 0:
                _write_tracks(states, descent.extrapolate())
            states["age"] = np.minimum(stamp.instant - self._anchored, LONG_AGO)
            states["hops"] = self._lean.hops
            outgoing = contacts.compose(states, trust[:sightings])
            outgoing = outgoing[speaks[outgoing["sender"]]]
            np.add.at(sent[0], outgoing["sender"], 1)
            np.add.at(sent[1], outgoing["sender"], sizes(outgoing))

            incoming = self._air.carry(stamp, self._post(stamp, outgoing), codes)
            contacts.hear(incoming)
            age = incoming["state"]["age"].astype(int)
            news = np.where(age < LONG_AGO, stamp.instant - age, _NEVER)
            np.maximum.at(self._anchored, incoming["receiver"], news)
            if (round_ + 1) % (1 + faults.delay) == 0 or round_ == self._rounds - 1:
                links = contacts.links(motion)
                terms, weights, trust = self._judge(cells.terms, links, descent, prediction)
                descent.update(terms.scaled(weights))
                self._lean.count(np.isfinite(descent.x[..., 0]).any(axis=0))
        return terms, sent

    def _states(self, motion: np.ndarray, prediction: Prediction) -> np.ndarray:
        agents, p = motion.shape[1], motion.shape[2] - 3
        states = np.zeros(agents, state_type(self._window, p))
        states["step"], states["arm"] = motion[-1, :, :p], motion[-1, :, p:]
        states["variance"] = np.column_stack([self._before(agents), prediction.variance[-agents:]])
        states["lost"] = prediction.lost[-agents:]
        return states

    def _judge(
        self, own: Terms, links: Links, descent: Descent, prediction: Prediction
    ) -> tuple[Terms, Scalars, Scalars]:
        """The terms that can pull now, their weights, and the robust weight of every link."""
        terms, count = Terms.join([own, links.terms]), len(own)
        heard = np.append(np.ones(count, dtype=bool), links.heard) & np.isfinite(terms.offset[:, 0])
        descent.place(terms[heard])
        weights = np.ones(len(terms))
        if self.settings.robust:
            far = (
                np.append(np.zeros(count), links.variance),
                np.append(np.zeros(count, bool), links.lost),
            )
            model = Likelihood(terms, robust=True)
            weights = predicted_weights(model, descent.positions, *prediction[1:], far)
            weights = np.nan_to_num(weights, nan=1.0)
        trust = weights[count:].copy()
        weights[count:] *= self._lean.weigh(links)
        usable = heard & np.isfinite(descent.positions[terms.head, 0])
        return terms[usable], weights[usable], trust

    def _conclude(
        self, first: int, cells: Horizon, contacts: Contacts, descent: Descent, sent: np.ndarray
    ) -> Step:
        """Give out the newest instant, remember it, and learn from it."""
        settings, terms = self.settings, cells.terms
        coasting: Mask = (self._anchored.min(axis=1) < first)[cells.node_agent]
        held = descent.held(terms) & (settings.memory | ~coasting)
        horizon = held_horizon(
            cells.times, cells.agents, terms, terms[:0], Anchoring(held, coasting)
        )
        positions = descent.positions[held]
        nodes: Indices = np.flatnonzero(horizon.node_instant == self._window - 1)
        fit = Likelihood(horizon.terms, settings.robust).at(positions)
        before = self._before(len(cells.agents))
        try:
            covariances = heard_covariances(
                horizon, fit, nodes, before, contacts.agent, contacts.variance
            )
        except np.linalg.LinAlgError:
            raise SolverError(
                f"{horizon!r} has no covariance: its noise levels are too far apart"
            ) from None
        placed = positions[nodes]
        posterior = remember(horizon.node_agent[nodes], placed, covariances, 0 * placed, None)
        status = np.where(horizon.coasting[nodes], COASTING, OK)
        solution = Solution(
            horizon, positions, "accelerated", "out_of_rounds", self._rounds, self._rounds, *sent
        )
        step = Step(first, horizon, positions, fit, nodes, covariances, status, [solution], 0.0)
        self._keep(step, posterior, self._lean.ratio[posterior.agents, None, None] ** 2)
        return step


def _write_tracks(states: np.ndarray, tracks: np.ndarray) -> None:
    """Single precision is enough about an origin near the track."""
    origin = np.nan_to_num(np.round(np.fmax.reduce(tracks, axis=0)))
    states["origin"], states["track"] = origin, (tracks - origin).swapaxes(0, 1)
