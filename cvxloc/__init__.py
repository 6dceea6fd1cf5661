"""Convex localisation of moving vehicles from ranges, bearings and velocities.

The names in `__all__` and `cvxloc.testing` are the public interface. Each is imported on first
use, so that the command line starts without CVXPY or Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from cvxloc.evaluation.compare import compare as compare
    from cvxloc.evaluation.ekf import run_ekf as run_ekf
    from cvxloc.evaluation.score import score as score
    from cvxloc.evaluation.validate import validate as validate
    from cvxloc.io.log import read_frames as read_frames
    from cvxloc.io.log import read_log as read_log
    from cvxloc.io.log import write_log as write_log
    from cvxloc.model.errors import InputError as InputError
    from cvxloc.model.errors import SolverError as SolverError
    from cvxloc.model.horizon import Horizon as Horizon
    from cvxloc.model.mission import Mission as Mission
    from cvxloc.model.noise import Noise as Noise
    from cvxloc.model.tracks import Tracks as Tracks
    from cvxloc.report.folder import write_results as write_results
    from cvxloc.report.plots import plot as plot
    from cvxloc.report.plots import plot_convergence as plot_convergence
    from cvxloc.report.plots import plot_effort as plot_effort
    from cvxloc.report.plots import plot_errors as plot_errors
    from cvxloc.report.plots import plot_noise as plot_noise
    from cvxloc.report.plots import plot_residuals as plot_residuals
    from cvxloc.simulation.simulate import simulate as simulate
    from cvxloc.simulation.simulate import simulate_tracks as simulate_tracks
    from cvxloc.solvers.conic import ConicModel as ConicModel
    from cvxloc.solvers.distributed.agent import Agent as Agent
    from cvxloc.solvers.registry import solve as solve
    from cvxloc.solvers.solution import Solution as Solution
    from cvxloc.tracking.localize import localize as localize
    from cvxloc.tracking.localizer import Localizer as Localizer

_HOMES = {
    "Agent": "solvers.distributed.agent",
    "ConicModel": "solvers.conic",
    "Horizon": "model.horizon",
    "InputError": "model.errors",
    "Localizer": "tracking.localizer",
    "Mission": "model.mission",
    "Noise": "model.noise",
    "Solution": "solvers.solution",
    "SolverError": "model.errors",
    "Tracks": "model.tracks",
    "compare": "evaluation.compare",
    "localize": "tracking.localize",
    "plot": "report.plots",
    "plot_convergence": "report.plots",
    "plot_effort": "report.plots",
    "plot_errors": "report.plots",
    "plot_noise": "report.plots",
    "plot_residuals": "report.plots",
    "read_frames": "io.log",
    "read_log": "io.log",
    "run_ekf": "evaluation.ekf",
    "score": "evaluation.score",
    "simulate": "simulation.simulate",
    "simulate_tracks": "simulation.simulate",
    "solve": "solvers.registry",
    "validate": "evaluation.validate",
    "write_log": "io.log",
    "write_results": "report.folder",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cvxloc' has no attribute {name!r}")
    return getattr(import_module(f"cvxloc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
