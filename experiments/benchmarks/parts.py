"""The time of a job, split by the functions in which it is spent."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any
from unittest.mock import patch

import clarabel
import numpy as np

from cvxloc.solvers import newton
from experiments.benchmarks.timing import CLOCK, interleaved

Functions = Sequence[tuple[object, str]]
"""Each is a module or a class, and a name in it."""

CLARABEL: Functions = [(clarabel.DefaultSolver, "solve"), (clarabel, "DefaultSolver")]
"""All that Clarabel does itself: setting up, and iterating."""

NEWTON_LAYOUT: Functions = [(newton, "normal_equations")]
"""All that Newton builds: where each term's entries lie in its equations."""

TOTAL = "total"


def time_parts(
    jobs: Sequence[Callable[[], object]],
    parts: Mapping[str, Functions],
    repeats: int,
    clock: Callable[[], float] = CLOCK,
) -> list[dict[str, np.ndarray]]:
    """For each job the seconds of each repeat: the `TOTAL`, and those within each part."""
    spent = dict.fromkeys(parts, 0.0)
    laps: list[list[dict[str, float]]] = [[] for _ in jobs]

    def watched(part: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            began = clock()
            try:
                return function(*arguments, **keywords)
            finally:
                spent[part] += clock() - began

        return call

    def lap(index: int) -> None:
        spent.update(dict.fromkeys(parts, 0.0))
        jobs[index]()
        laps[index].append(dict(spent))

    with ExitStack() as stack:
        for part, functions in parts.items():
            for owner, name in functions:
                stack.enter_context(patch.object(owner, name, watched(part, getattr(owner, name))))
        totals = interleaved([partial(lap, index) for index in range(len(jobs))], repeats, clock)
    return [
        {TOTAL: total} | {part: np.array([times[part] for times in own]) for part in parts}
        for total, own in zip(totals, laps, strict=True)
    ]
