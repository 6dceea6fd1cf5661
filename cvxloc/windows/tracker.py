"""The window tracker: one window after another, for `localize`, `Localizer` and MPI ranks.

Over the positions x of a window it minimises

    Σ ρ(r²) / 2  +  (x₀ − m)ᵀ P⁻¹ (x₀ − m) / 2

where r runs over the residuals of the window's rows in units of σ, ρ is Cauchy's loss, and (m, P)
is the prior that earlier windows leave on the oldest instant x₀. The prior is reweighted like a
row. The convex relaxation finds the basin, refinement descends in it, and a tuner learns the σ.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from cvxloc.mission.timeline import Timeline, keep_nodes
from cvxloc.mission.tracks import AMBIGUOUS, COASTING, OK
from cvxloc.planning.settings import Settings
from cvxloc.problem.arrays import Indices, Matrices, Scalars, Vectors, outer
from cvxloc.problem.errors import SolverError
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import Terms
from cvxloc.solvers.covariance import Covariance
from cvxloc.solvers.likelihood import Fit, Likelihood
from cvxloc.solvers.refine import allows_exact
from cvxloc.solvers.solution import Solution, Solver
from cvxloc.windows.lost import Rejections
from cvxloc.windows.memory import Posterior, Prior, propagate, remember
from cvxloc.windows.paper_tuner import PaperTuner
from cvxloc.windows.peers import Peers
from cvxloc.windows.prediction import LastWindow, Prediction, predict
from cvxloc.windows.refinement import refine_window
from cvxloc.windows.robust import MOST_PASSES, predicted_weights, relax_robustly
from cvxloc.windows.tuner import Solved, Tuner
from cvxloc.windows.unbiased_tuner import UnbiasedTuner
from cvxloc.windows.uncertainty import local_covariances, mean_variances


@dataclass(frozen=True, eq=False)
class Step:
    """A solved window.

    Attributes:
        first: the number of its oldest instant.
        nodes: those that it estimates for good; `covariances` and `status` are theirs.
        solutions: every solve of the relaxation that it took.
    """

    first: int
    horizon: Horizon
    positions: Vectors
    fit: Fit
    nodes: Indices
    covariances: Matrices
    status: Indices
    solutions: list[Solution]
    seconds: float


class Tracker:
    """Holds what one window hands to the next, which does not grow with time."""

    def __init__(
        self, settings: Settings, solver: Solver | None = None, peers: Peers | None = None
    ) -> None:
        self.settings, self._peers = settings, peers or Peers()
        self._solver = solver or settings.make_solver()
        self._posteriors: dict[int, tuple[Posterior, Vectors]] = {}  # with the levels of the time
        self._last: LastWindow | None = None
        self._rejections = Rejections()
        self.tuner: Tuner = (PaperTuner if settings.tuner == "paper" else UnbiasedTuner)(
            settings.initial_noise
        )

    def advance(self, timeline: Timeline, last: int) -> Step:
        """Estimate instant `last` from the window that ends there. Call it for each in turn."""
        began, window = time.perf_counter(), int(self.settings.window)
        first = max(last - window + 1, 0)
        terms, lead_in = (self._weigh(timeline, part) for part in timeline.cut(first, last))
        prior = self._prior(first - 1, lead_in)
        if prior is not None:
            terms = Terms.join([terms, prior.terms])
        horizon = timeline.assemble(terms, first, last, self._peers.spread)

        newest = last - first
        prediction = predict(horizon, self._last, self._peers, self.settings.robust)
        step, posterior = self._estimate(first, horizon, prior, prediction, newest)
        self._keep(step, posterior)
        return replace(step, seconds=time.perf_counter() - began)

    def _keep(self, step: Step, posterior: Posterior, widening: Matrices | float = 1.0) -> None:
        """Remember a window's newest instant, learn from it, and hand it on."""
        newest = len(step.horizon.times) - 1
        if self.settings.has_prior:
            remembered = replace(posterior, covariances=widening * posterior.covariances)
            self._posteriors[step.first + newest] = remembered, self.tuner.levels
        if self.learns:
            # Noise is learnt at the middle instant, where the fit has evidence from both sides.
            middle = newest - int(self.settings.window) // 2
            instants = range(middle, middle + 1)
            self.tuner.learn(Solved(step.horizon, step.positions, step.fit, instants))
        self._last = self._hand_on(step, posterior)

    def smooth(self, timeline: Timeline) -> Step:
        """Estimate every instant from the whole log."""
        began, last = time.perf_counter(), timeline.steps - 1
        terms, everything = timeline.cut(0, last, hindsight=True)[0], range(last + 1)
        prediction, solutions = None, []
        for left in reversed(range(MOST_PASSES)):
            horizon = timeline.assemble(self._weigh(timeline, terms), 0, last, self._peers.spread)
            step = self._estimate(0, horizon, None, prediction, 0)[0]
            solutions += step.solutions
            solved = Solved(step.horizon, step.positions, step.fit, everything)
            if not self._peers.any(bool(left) and self.learns and self.tuner.relearn(solved)):
                break
            known = np.column_stack([step.positions, mean_variances(step.covariances)])
            known = self._peers.share(step.horizon.to_grid(known).swapaxes(0, 1))
            known = known[horizon.node_agent, horizon.node_instant]
            prediction = Prediction(known[:, :-1], known[:, -1], np.zeros(len(known), dtype=bool))
        return replace(step, solutions=solutions, seconds=time.perf_counter() - began)

    @property
    def has_peers(self) -> bool:
        return self._peers.spread is not None

    @property
    def learns(self) -> bool:
        return self.settings.tune and bool(self.tuner.free.any())

    def _weigh(self, timeline: Timeline, terms: Terms) -> Terms:
        self.tuner.follow(timeline)
        if self.learns or self.settings.initial_noise.stated():
            return timeline.reweighted(terms, self.tuner.channel_levels())
        return terms

    def _prior(self, instant: int, lead_in: Terms) -> Prior | None:
        """The estimate of `instant`, moved on into the window that follows it."""
        if instant not in self._posteriors:
            return None
        posterior, levels = self._posteriors.pop(instant)
        prior = propagate(posterior, lead_in)
        if prior is None or not self.learns:
            return prior
        return prior.inflated(self.tuner.rise_since(levels) ** 2)

    def _estimate(
        self,
        first: int,
        horizon: Horizon,
        prior: Prior | None,
        prediction: Prediction | None,
        since: int,
    ) -> tuple[Step, Posterior]:
        """Solve a window, and give out its instants from `since` on."""
        settings = self.settings
        solutions, fit = self._relax(horizon, prediction)
        positions = solutions[-1].positions
        if np.isnan(positions).any():  # on a budget, news of the anchors takes steps to spread
            horizon, placed = keep_nodes(horizon, np.isfinite(positions.sum(axis=1)))
            positions = positions[placed]
            fit = Likelihood(horizon.terms, settings.robust).at(positions)
        rivals = np.zeros(positions.shape)
        if settings.refine and horizon.node_count:
            positions, fit, rivals = refine_window(
                horizon, positions, prediction, prior, settings.robust
            )

        nodes = np.arange(horizon.node_instant.searchsorted(since), horizon.node_count)
        try:
            covariances, joint = self._uncertainty(horizon, fit, nodes)
        except np.linalg.LinAlgError:
            raise SolverError(
                f"{horizon!r} has no covariance: its noise levels are too far apart"
            ) from None
        agents = horizon.node_agent[nodes]
        posterior = remember(agents, positions[nodes], covariances, rivals[nodes], joint)
        status = np.where(horizon.coasting[nodes], COASTING, OK)
        if rivals.any():
            status[rivals[nodes].any(axis=1)] = AMBIGUOUS
            covariances = covariances + outer(rivals[nodes]) / 2  # either is as likely
        step = Step(first, horizon, positions, fit, nodes, covariances, status, solutions, 0.0)
        return step, posterior

    def _relax(self, horizon: Horizon, prediction: Prediction | None) -> tuple[list[Solution], Fit]:
        start = None if prediction is None else prediction.positions
        model = Likelihood(horizon.terms, self.settings.robust)
        if not self.settings.robust:
            solution = self._solver(horizon, start)
            return [solution], model.at(solution.positions)
        weights = np.ones(len(horizon.terms))
        if prediction is not None:
            weights = predicted_weights(model, *prediction)
        once = self.settings.rounds is not None
        return relax_robustly(horizon, model, self._solver, start, weights, self._peers, once)

    def _uncertainty(
        self, horizon: Horizon, fit: Fit, nodes: Indices
    ) -> tuple[Matrices, np.ndarray | None]:
        """Each node's covariance, and their joint one if memory is to keep it."""
        settings = self.settings
        # Memory that is not joint hides correlations, which the local rule allows for. It also
        # makes every solver give the same estimates.
        central = settings.refine or not (settings.has_prior or settings.distributed)
        if central and allows_exact(horizon) and horizon.node_count:
            exact = Covariance.exact(horizon, fit, horizon.node_count - len(nodes))
            return exact.between(nodes, nodes), exact.joint(nodes) if settings.has_prior else None
        before = self._peers.share(self._before(len(horizon.agents)))
        return local_covariances(horizon, fit, nodes, before), None

    def _before(self, agents: int) -> Scalars:
        """Each agent's variance one instant earlier, or NaN."""
        before = np.full(agents, np.nan)
        if self._last is not None:
            before[: len(self._last.variance)] = self._last.variance
        return before

    def _hand_on(self, step: Step, posterior: Posterior) -> LastWindow:
        horizon = step.horizon
        variance = np.full(len(horizon.agents), np.nan)
        variance[posterior.agents] = mean_variances(posterior.covariances)
        lost = np.zeros(len(variance), dtype=bool)
        if self.settings.robust:
            lost = self._rejections.update(horizon, step.fit)
        return LastWindow(horizon.to_grid(step.positions).swapaxes(0, 1), variance, lost)
