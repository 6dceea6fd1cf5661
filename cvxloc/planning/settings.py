"""How a mission is tracked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from cvxloc.mission.mission import require_window
from cvxloc.mission.noise import Noise
from cvxloc.mission.timeline import Window
from cvxloc.problem.errors import InputError, listing, require_positive, require_share
from cvxloc.problem.limits import FILTERED_AGENTS
from cvxloc.solvers.custom import SolverFunction, checked, name_of
from cvxloc.solvers.registry import DISTRIBUTED, SOLVERS, make_solver
from cvxloc.solvers.solution import Solver

if TYPE_CHECKING:
    from cvxloc.solvers.conic import ConicModel

TUNERS = ("unbiased", "paper")
_LONGEST_BURST = 1000  # messages; a link that is down for longer is better given as silent


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of `localize` and `Localizer`.

    Attributes:
        window: instants per window, or "all" to smooth the whole log.
        solver: "newton", "conic", "fista", "accelerated", or a function of a `Horizon`.
        plain: switch off the next five, which leaves the paper's relaxation.
        memory: carry what earlier instants knew into each window.
        robust: weigh down the rows that do not fit.
        refine: descend on the likelihood from the relaxed optimum. It is central and knows only
            our model, so it is off with a distributed solver and with `model`.
        tune: learn the noise levels that are not stated.
        calibrate: learn the sensors' steady errors. Only the filter can.
        tuner: "unbiased" or "paper"; by default the latter only with a distributed solver.
        initial_noise: where learning starts. These levels are learnt even if the log states them.
        rounds, loss: a distributed solver's budget per step, and its share of lost messages.
        burst, one_way: on board, the mean number of messages lost in a row, and the share of links
            that work in one direction only.
        solver_options: further keywords for the solver.
        model: a function that changes each window's `ConicModel` before it is solved.
    """

    window: Window = 10
    solver: str | SolverFunction | None = None
    plain: bool = False
    memory: bool = True
    robust: bool = True
    refine: bool = True
    tune: bool = True
    calibrate: bool = True
    tuner: str | None = None
    initial_noise: Noise = field(default_factory=Noise)
    rounds: int | None = None
    loss: float = 0.0
    burst: float | None = None
    one_way: float = 0.0
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    model: "Callable[[ConicModel], object] | None" = None

    def __post_init__(self) -> None:
        solver = self.solver or ("newton" if self.model is None else "conic")
        distributed = solver in DISTRIBUTED
        resolved = {
            "solver": solver,
            "memory": self.memory and not self.plain,
            "robust": self.robust and not self.plain,
            "refine": self.refine and not (self.plain or distributed or self.model),
            "tune": self.tune and not self.plain,
            "tuner": self.tuner or ("paper" if distributed else "unbiased"),
        }
        for name, value in resolved.items():
            object.__setattr__(self, name, value)

        solver = self.solver_name
        require_window(self.window)
        if self.model is not None and not callable(self.model):
            raise InputError(f"model must be a function of a ConicModel, not {self.model!r}")
        if self.tuner not in TUNERS:
            raise InputError(f"there is no tuner {self.tuner!r}; choose from {listing(TUNERS)}")
        if distributed and self.tune and self.tuner == "unbiased":
            raise InputError(f"the unbiased tuner is central; with {solver} use the tuner paper")
        if self.rounds is not None and not distributed:
            raise InputError(f"rounds is for the solvers fista and accelerated, not for {solver}")
        if self.loss and solver != "accelerated":
            raise InputError(f"loss is for the solver accelerated, not for {solver}")
        if self.model is not None and solver != "conic":
            raise InputError(f"a changed model needs the solver conic, not {solver}")
        self._check_link()

    def _check_link(self) -> None:
        require_share("one_way", self.one_way)
        if self.burst is not None:
            require_positive("burst", self.burst)
            if not 1 <= self.burst <= _LONGEST_BURST:
                raise InputError(f"burst must lie between 1 and {_LONGEST_BURST}, not {self.burst}")
        if (self.burst or self.one_way) and not self.on_board:
            raise InputError(
                "burst and one_way are for the tracker on board: the solver accelerated with "
                "rounds, a window that is a number, and not plain"
            )

    @property
    def on_board(self) -> bool:
        """Whether each agent runs the tracker itself, and not only the solver."""
        budget = self.solver == "accelerated" and self.rounds is not None
        return budget and self.window != "all" and not self.plain

    @property
    def has_prior(self) -> bool:
        """Whether a window begins with what earlier ones knew. The whole log has none before it."""
        return self.memory and self.window != "all"

    @property
    def distributed(self) -> bool:
        return self.solver in DISTRIBUTED

    @property
    def solver_name(self) -> str:
        if not callable(self.solver):
            return str(self.solver)
        name = name_of(self.solver)
        return f"{name} (custom)" if name in SOLVERS else name

    def filters(self, agents: int) -> bool:
        """Whether the filter follows so many agents. If not, each window is solved by itself."""
        papers_tuner = self.tune and self.tuner == "paper"
        stages = self.memory and self.refine and not papers_tuner
        return bool(stages and agents <= FILTERED_AGENTS)

    def make_solver(self, origin: float = 0.0) -> Solver:
        """For windows whose times count from `origin`. A user's function gets the log's own."""
        options = dict(self.solver_options)
        if self.distributed:
            options = {"rounds": self.rounds, "loss": self.loss} | options
        if callable(self.solver):
            solver = checked(partial(self.solver, **options))
            return lambda horizon, start=None: solver(
                replace(horizon, times=horizon.times + origin)
            )
        if self.model is None:
            return make_solver(str(self.solver), **options)
        from cvxloc.solvers.conic_changes import solve_changed  # CVXPY takes a while to import

        return partial(solve_changed, self.model, **options)
