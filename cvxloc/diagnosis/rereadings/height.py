"""In a 2D log, is an agent far above or below its anchors?

At a height h, a level distance d gives the range √(d² + h²). That is too long, as with a delay, but
most of all close to an anchor. So a height competes with the other steady errors of a range. They
are fitted together with the positions, and the Bayesian information criterion (BIC) chooses.
"""

import json
import re
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from cvxloc.diagnosis.rereadings.excerpt import Excerpts
from cvxloc.diagnosis.rereadings.offset import by_link, persistence, ranged, regression, scatter
from cvxloc.diagnosis.rereadings.rereading import Rereading
from cvxloc.diagnosis.samples import MOST_TRIED, SUSPECT, Sample, fit_afresh, worst_of
from cvxloc.diagnosis.steady_errors import MATTERS
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import FLOORS, MEDIAN_SQUARE
from cvxloc.mission.timeline import Timeline
from cvxloc.problem.arrays import TINY, Indices, Mask, Scalars
from cvxloc.problem.errors import Notice, listing
from cvxloc.problem.terms import ANCHOR, LINK, MOTION
from cvxloc.solvers.likelihood import OUTLIERS
from cvxloc.solvers.refine import Refiner

_PASSES, _PASSES_ALONE = 7, 2
_WINDOWS = 5  # the most that are fitted
_STARTS = (0.0, 0.7, 0.9, 0.98)  # heights to start from, as shares of an agent's shortest ranges
_LEAST_REDUNDANCY = 0.01  # below which the residuals say nothing of the noise
_STRONG = 6.0  # a lead in BIC, which stands for odds of 20 to 1


class _Trial(NamedTuple):
    """A window that was fitted without some errors.

    Attributes:
        excess: (terms,) the metres by which the heights lengthen each range.
        design: (terms, errors + 1) the slope of each level distance by each error, and by `excess`.
    """

    sample: Sample
    excess: Scalars
    design: np.ndarray


class _Errors:
    """The steady errors as one vector: h² of each agent, an offset, a scale, an offset for each
    agent and for each anchor, and a displacement of each anchor against the others."""

    def __init__(self, timeline: Timeline, agents: Indices, anchors: Indices) -> None:
        self.timeline, self.agents, self.anchors = timeline, agents, anchors
        sizes = [len(agents), 1, 1, len(agents), len(anchors), 2 * len(anchors)]
        kind = np.repeat(np.arange(len(sizes)), sizes)
        self.is_height, rows = kind == 0, timeline.rows
        usable = (rows.kind == ANCHOR) & (rows.radius > 0)
        # No height exceeds an agent's shortest range, other than a wild one.
        self.shortest = np.array(
            [np.quantile(rows.radius[usable & (rows.agent == a)], OUTLIERS) for a in agents]
        )
        self.choices = np.array(list(product([False, True], repeat=len(sizes))))[:, kind]

    def _ends(self, sample: Sample) -> tuple[Mask, Mask]:
        """(terms, agents): the agent at each term's head, and that at each link's tail."""
        terms, agent = sample.fit.model.terms, sample.horizon.node_agent
        head, tail = (agent[end][:, None] == self.agents for end in (terms.head, terms.tail))
        return head, tail & (terms.kind == LINK)[:, None]

    def of_agents(self, sample: Sample) -> Mask:
        """(terms, agents): the ranges from each agent to the anchors."""
        rows = ranged(sample) & (sample.fit.model.terms.kind == ANCHOR)
        return self._ends(sample)[0] & rows[:, None]

    def _others(self, sample: Sample, ranges: Scalars) -> np.ndarray:
        """What each error but the heights adds to each range."""
        terms, (east, north) = sample.fit.model.terms, sample.fit.axis.T[..., None]
        anchor = self.timeline.rows.target[terms.source][:, None] == self.anchors
        anchor &= (terms.kind == ANCHOR)[:, None]
        head, tail = self._ends(sample)
        # To move all anchors alike only moves the fleet, and a fit would run away along that.
        apart = anchor - anchor.mean(axis=1, keepdims=True)
        columns = [np.ones(len(terms)), ranges, head | tail, anchor, apart * east, apart * north]
        return np.column_stack(columns) * ranged(sample)[:, None]

    def _rises(self, sample: Sample, heights: Scalars) -> tuple[Scalars, np.ndarray]:
        """The height between each range's ends, and its slope by each agent's own.

        All agents are taken to be on one side of the anchors.
        """
        head, tail = self._ends(sample)
        linked = head.any(axis=1) & tail.any(axis=1)
        signs = self.of_agents(sample) + (1.0 * head - tail) * (linked & ranged(sample))[:, None]
        rises = signs @ heights
        return np.abs(rises), signs * np.where(rises < 0, -1, 1)[:, None]

    def remove(
        self, values: Scalars, logged: Sample, sigma: float, latest: Sample | None = None
    ) -> _Trial:
        """Refit a window with its ranges made level, from the `latest` fit or else afresh."""
        terms, rows, heights = logged.fit.model.terms, ranged(logged), values[self.is_height] ** 0.5
        rise, signs = self._rises(logged, heights)
        slant = (
            terms.radius - self._others(latest or logged, terms.radius) @ values[~self.is_height]
        )
        # Right beneath an anchor, a range says little of the level distance.
        least = np.sqrt(sigma * (rise + sigma))
        level = np.sqrt(np.maximum(slant.clip(0) ** 2 - rise**2, least**2))
        weight = np.where(
            rows[:, None], (sigma**-2 / (1 + (rise / level) ** 2))[:, None], terms.weight
        )
        levelled = replace(terms, radius=np.where(rows, level, terms.radius), weight=weight)
        horizon = logged.horizon.with_terms(levelled[: len(logged.horizon.terms)])
        if latest is None:
            sample = fit_afresh(horizon)
        else:
            found = Refiner(horizon, robust=True)(latest.positions, tolerance=1e-3)
            sample = Sample(horizon, found.positions, found.point)

        distance = np.maximum(sample.fit.lever, least)
        slant = np.hypot(distance, rise)
        # The slope of rise² by h² is 1 towards an anchor, and ± rise / h between two agents.
        between = signs * rise[:, None] / np.maximum(heights, least[:, None])
        slopes = np.where(self.of_agents(logged), 1.0, between)
        columns = [slopes / (2 * slant[:, None]), self._others(sample, slant)]
        design = np.column_stack([*columns, slant - distance]) * (slant / distance)[:, None]
        return _Trial(sample, slant - distance, design)


def _start(errors: _Errors, worst: Sample, sigma: float) -> Scalars:
    """A height that dwarfs the level distances must be guessed roughly before it can be fitted."""
    starts = np.zeros((len(_STARTS), len(errors.is_height)))
    starts[:, errors.is_height] = np.outer(_STARTS, errors.shortest) ** 2
    costs = [errors.remove(start, worst, sigma).sample.fit.cost for start in starts]
    return starts[np.argmin(costs)]


def _least_squares(information: np.ndarray, pull: Scalars, chosen: Mask) -> Scalars:
    """Over the chosen entries, some of which may stand for one another."""
    values, block = np.zeros(len(chosen)), information[np.ix_(chosen, chosen)]
    scale = np.maximum(np.diag(block), TINY) ** -0.5
    scaled = block * np.outer(scale, scale) + 1e-6 * np.eye(len(block))
    values[chosen] = scale * np.linalg.solve(scaled, scale * pull[chosen])
    return values


def _choose(
    errors: _Errors, trials: list[_Trial], values: Scalars, alone: bool
) -> tuple[Scalars, float]:
    """The values of the best choice of errors that has heights, and its lead over all without.

    With `alone`, that choice is the heights and nothing else.
    """
    parts = [regression(trial.sample, trial.design) for trial in trials]
    information, pull = (np.sum(part, axis=0) for part in zip(*parts, strict=True))
    link, residual = by_link(errors.timeline, [trial.sample for trial in trials])
    # Rows whose errors persist count as fewer independent ones.
    worth = 1 / persistence(link, residual)
    scores, fits, with_heights = [], [], errors.choices[:, 0]
    for chosen in errors.choices:
        # Each choice has to explain what was removed. Heights go on from where they are.
        restored = np.append(values * ~errors.is_height, not chosen[0])
        total = pull + information @ restored
        fitted = _least_squares(information[:-1, :-1], total[:-1], chosen)
        squares = restored @ (pull + total) - fitted @ total[:-1]
        scores.append(worth * squares + chosen.sum() * np.log(1 + worth * len(link)))
        fitted[errors.is_height] = (values + fitted)[errors.is_height].clip(0, errors.shortest**2)
        fits.append(fitted)
    allowed = (errors.choices == errors.is_height).all(axis=1) if alone else with_heights
    best = int(np.argmin(np.where(allowed, scores, np.inf)))
    return fits[best], float(np.array(scores)[~with_heights].min() - scores[best])


def _redundancy(samples: list[Sample]) -> float:
    """The share of the ranges' noise that the positions do not absorb, from one random draw."""
    rng, kept, total = np.random.default_rng(0), TINY, TINY
    for sample in samples:
        signs = rng.choice([-1.0, 1.0], (len(sample.fit.along), 1))
        kept += max(regression(sample, signs)[0].item(), 0.0)
        total += sample.fit.stiffness[0][ranged(sample)].sum()
    return max(kept / total, _LEAST_REDUNDANCY)


def _rescaled(sigma: float, samples: list[Sample]) -> float:
    """The σ of the slant ranges, from fits that took it to be `sigma`."""
    squares = np.concatenate([sample.fit.squares[0][ranged(sample)] for sample in samples])
    variance = np.median(squares) / MEDIAN_SQUARE / _redundancy(samples)
    return max(sigma * float(np.sqrt(variance)), FLOORS[0])


def _velocities_misfit(trials: list[_Trial]) -> bool:
    """Wrong velocities bend the track, and a height may then fit best without being there."""
    fits = [trial.sample.fit for trial in trials]
    squares = np.concatenate([f.squares.max(axis=0)[f.model.terms.kind == MOTION] for f in fits])
    return bool(len(squares) and np.median(squares) > SUSPECT**2)


def suggest_height(excerpts: Excerpts) -> list[Rereading]:
    if excerpts.mission.dimension != 2:
        return []
    mission, timeline, samples = excerpts.mission, excerpts.timeline, excerpts.samples
    rows = timeline.rows[(timeline.rows.kind == ANCHOR) & (timeline.rows.radius > 0)]
    agents = [
        a for a in np.unique(rows.agent) if mission.vehicle(timeline.agents[a]).height is None
    ]
    samples = [sample for sample in samples if ranged(sample).any()]
    samples = samples[:: 1 + len(samples) // _WINDOWS]
    if not agents or not samples:
        return []
    errors = _Errors(timeline, np.array(agents[:MOST_TRIED]), np.unique(rows.target)[:MOST_TRIED])
    sigma = scatter(samples) / np.sqrt(_redundancy(samples))
    values = _start(errors, worst_of(samples)[0], sigma)
    trials = [errors.remove(values, s, sigma, None if values.any() else s) for s in samples]
    for number in range(_PASSES):
        # Far from the fit, the other errors would take what belongs to the heights.
        values, lead = _choose(errors, trials, values, alone=number < _PASSES_ALONE)
        if not values[errors.is_height].any():
            return []
        fitted = [trial.sample for trial in trials]
        sigma = _rescaled(sigma, fitted)
        trials = [errors.remove(values, a, sigma, b) for a, b in zip(samples, fitted, strict=True)]

    own = np.vstack([errors.of_agents(sample) for sample in samples])
    excess = np.concatenate([trial.excess for trial in trials])
    matters = excess**2 @ own > (MATTERS * sigma) ** 2 * own.sum(axis=0)
    if lead < _STRONG or not matters.any() or _velocities_misfit(trials):
        return []
    names = [timeline.agents[agent] for agent in errors.agents[matters]]
    heights = np.sqrt(values[errors.is_height][matters])
    who = listing(f"{name} is about {h:.3g} m" for name, h in zip(names, heights, strict=True))
    others = ", likewise for the others" if len(names) > 1 else ""
    notice = Notice(
        "height",
        f"Throughout the log, the ranges are slant: {who} above or below the anchors. That fits "
        f"better than a range offset. Put height = {-heights[0]:.3g} under "
        f"[agents.{_key(names[0])}] in mission.toml{others}, and solve again. In a 2D log the "
        "anchors are at z = 0, and either sign serves.",
    )
    change = partial(_lowered, dict(zip(names, heights.tolist(), strict=True)))
    return [Rereading(notice, change, choices=1)]


def _lowered(heights: dict[str, float], log: Mission) -> Mission:
    lowered = {name: replace(log.vehicle(name), height=-h) for name, h in heights.items()}
    return replace(log, vehicles={**log.vehicles, **lowered})


def _key(name: str) -> str:
    """A name as a key of TOML."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
