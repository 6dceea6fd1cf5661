"""What each measurement says of a hypothesis: its score, and whether an agent may be lost."""

import math

from cvxloc.estimation.compiled import Record, compiled
from cvxloc.estimation.evidence import mixture
from cvxloc.estimation.rows import SIGHTING_ROW
from cvxloc.estimation.state import State
from cvxloc.solvers.likelihood import OUTLIERS, REJECTED
from cvxloc.solvers.search import TIE

ALARM = TIE
"""The log odds of being lost at which the relaxation is asked."""

_WILD_IF_LOST = 0.5  # the share of a lost agent's measurements
_INDEPENDENT = 4.0  # seconds after which a link's row counts in full for or against a hypothesis


@compiled
def add_doubt(owner: Record, time: float, log_odds: float) -> None:
    """Page's cumulative sum, which tests whether an agent has become lost."""
    if owner.doubt == 0:
        owner.doubted = time
    owner.doubt = min(max(owner.doubt + log_odds, 0.0), 2 * ALARM)


@compiled
def judge(state: State, row: Record, surprise: float, density: float) -> None:
    """Enter a measurement in the score, and in what is noted of both its ends."""
    header, link = state.header[0], state.owners[row.link]
    share = min((row.time - link.scored) / _INDEPENDENT, 1.0)
    if surprise > REJECTED**2 and header.outliers and link.rejected < link.scored:
        header.score += (1 - share) * math.log(header.outliers)  # a burst begins, however soon
    if surprise > REJECTED**2:
        link.rejected = row.time
    if row.kind == SIGHTING_ROW and not math.isnan(row.value[0] + row.value[1]):
        share /= 2  # a misread target spoils both at once
    header.score += share * density
    header.placing += density
    agent, target = state.owners[row.agent], state.owners[row.target]
    log_odds = mixture(surprise, _WILD_IF_LOST)[0] - mixture(surprise, 2 * OUTLIERS)[0]
    if surprise <= REJECTED**2:
        direct = target.anchor or row.agent == row.target
        agent.tied = target.tied = row.time if direct else max(agent.tied, target.tied)
    add_doubt(agent, row.time, log_odds)
    if row.agent != row.target and not target.anchor:
        add_doubt(target, row.time, log_odds)
