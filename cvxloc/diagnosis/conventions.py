"""Do the angles fit better if they are read another way?"""

from functools import partial
from itertools import chain, product

import numpy as np

from cvxloc.diagnosis.pairs import Pairs
from cvxloc.diagnosis.readings import READINGS, corrected, describe
from cvxloc.diagnosis.samples import LEAST_ROWS, MOST_TRIED, SUSPECT, Explanation, Sample, worst_of
from cvxloc.mission.timeline import Timeline
from cvxloc.problem.errors import Notice, listing
from cvxloc.problem.terms import MOTION

BETTER = 2.5  # a reading that misses this many times less is the right one
TIE = 1.2  # and readings within this factor fit alike
_POOR_SHARE = 0.12  # of the terms, from which trying every reading is worth its time


def bearing_convention(timeline: Timeline, samples: list[Sample]) -> Explanation | None:
    """For the whole fleet or, failing that, for the first agent that is alone in its error."""
    pairs = Pairs(timeline)
    groups = chain([pairs], map(pairs.of, pairs.observers()[:MOST_TRIED].tolist()))
    found = next(filter(None, (_by_pairs(timeline, group, pairs) for group in groups)), None)
    return found or _by_trial(timeline, samples)


def _by_pairs(timeline: Timeline, pairs: Pairs, everyone: Pairs) -> Explanation | None:
    if len(pairs) < LEAST_ROWS:
        return None
    given = pairs.misfit(pairs.jumps(READINGS[""]), pairs.travel(READINGS[""]))
    if given <= SUSPECT:
        return None
    jumps = {name: pairs.jumps(reading) for name, reading in READINGS.items()}
    travel = {name: pairs.travel(reading) for name, reading in READINGS.items()}
    misfits = {(b, h): pairs.misfit(jumps[b], travel[h]) for b, h in product(READINGS, repeat=2)}
    lowest = min(misfits.values())
    if lowest * BETTER > given:
        return None
    # Of readings that fit alike, name the one that changes least, and bearings before headings.
    close = [names for names, misfit in misfits.items() if misfit <= TIE * lowest]
    best = min(close, key=lambda names: (bool(names[1]), bool(names[0])))
    who = listing(timeline.agents[agent] for agent in pairs.observers())
    notice = Notice(
        "bearing_convention",
        f"Throughout the log, the angles of {who} contradict one another by {given:.0f}σ when read "
        f"as compass degrees. They agree within {misfits[best]:.1f}σ with {describe(*best)}. "
        "Do not trust these estimates.",
    )
    agents = None if pairs is everyone else pairs.observers()
    return Explanation(notice, partial(corrected, *best, agents))


def _by_trial(timeline: Timeline, samples: list[Sample]) -> Explanation | None:
    """Refit the worst windows under each reading, as pairs say little without sharp bearings."""
    misses = [sample.fit.squares.max(axis=0) > SUSPECT**2 for sample in worst_of(samples)]
    if not misses or np.concatenate(misses).mean() < _POOR_SHARE:
        return None
    kinds = timeline.terms.kind[timeline.terms.concentration > 0]
    others = [name for name in READINGS if name]
    choices = [("", "")]
    choices += [(name, "") for name in others if (kinds != MOTION).any()]
    choices += [("", name) for name in others if (kinds == MOTION).any()]

    def explain(names: tuple[str, str]) -> Explanation:
        message = (
            f"Throughout the log, the rows of {listing(timeline.agents)} fit far better with "
            f"{describe(*names)}. Do not trust these estimates."
        )
        return Explanation(Notice("bearing_convention", message), partial(corrected, *names, None))

    costs = np.array([explain(names).cost(samples) for names in choices])
    best = int(np.argmax(costs <= TIE * costs.min()))
    return explain(choices[best]) if costs[best] * BETTER < costs[0] else None
