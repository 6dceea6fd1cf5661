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
    from cvxloc.fleet.agent import Agent as Agent
    from cvxloc.io.logs.folder import read_frames as read_frames
    from cvxloc.io.logs.folder import read_log as read_log
    from cvxloc.io.logs.folder import write_log as write_log
    from cvxloc.mission.mission import Mission as Mission
    from cvxloc.mission.noise import Noise as Noise
    from cvxloc.mission.tracks import Tracks as Tracks
    from cvxloc.problem.errors import InputError as InputError
    from cvxloc.problem.errors import SolverError as SolverError
    from cvxloc.problem.horizon import Horizon as Horizon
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
    from cvxloc.solvers.registry import solve as solve
    from cvxloc.solvers.solution import Solution as Solution
    from cvxloc.tracking.localize import localize as localize
    from cvxloc.tracking.localizer import Localizer as Localizer

_HOMES = {
    "Agent": "fleet.agent",
    "ConicModel": "solvers.conic",
    "Horizon": "problem.horizon",
    "InputError": "problem.errors",
    "Localizer": "tracking.localizer",
    "Mission": "mission.mission",
    "Noise": "mission.noise",
    "Solution": "solvers.solution",
    "SolverError": "problem.errors",
    "Tracks": "mission.tracks",
    "compare": "evaluation.compare",
    "localize": "tracking.localize",
    "plot": "report.plots",
    "plot_convergence": "report.plots",
    "plot_effort": "report.plots",
    "plot_errors": "report.plots",
    "plot_noise": "report.plots",
    "plot_residuals": "report.plots",
    "read_frames": "io.logs.folder",
    "read_log": "io.logs.folder",
    "run_ekf": "evaluation.ekf",
    "score": "evaluation.score",
    "simulate": "simulation.simulate",
    "simulate_tracks": "simulation.simulate",
    "solve": "solvers.registry",
    "validate": "evaluation.validate",
    "write_log": "io.logs.folder",
    "write_results": "report.folder",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cvxloc' has no attribute {name!r}")
    return getattr(import_module(f"cvxloc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
