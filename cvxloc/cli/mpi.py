"""`cvxloc solve --mpi`: rank 0 reads, speaks and writes, and a failure anywhere ends every rank."""

import atexit
import signal
import sys
import time
import traceback
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cvxloc.cli import console
from cvxloc.problem.errors import InputError, SolverError

if TYPE_CHECKING:
    from cvxloc.mission.mission import Mission
    from cvxloc.mission.tracks import Tracks
    from cvxloc.planning.plan import Plan


def _world() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # the latter if there is no MPI library
        raise InputError(
            f"--mpi needs mpi4py and an MPI library ({str(error).splitlines()[0]}); "
            'in the cvxloc folder, run: pip install ".[mpi]"'
        ) from None
    return MPI.COMM_WORLD


def localize_with_mpi(
    log: Path, out: Path, flags: dict[str, Any]
) -> "tuple[Mission, Plan, Tracks] | None":
    """The mission, its plan and its tracks on rank 0, and nothing on the others."""
    world = _world()
    from cvxloc.fleet.cluster import Job, localize_on_ranks
    from cvxloc.fleet.ranks import meet
    from cvxloc.io.logs.folder import read_log
    from cvxloc.io.output.results import check_destination

    if world.size > 1:  # a rank that waits inside MPI would never get to run a handler
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
    job = refusal = tracks = None
    try:
        if world.rank == 0:
            try:
                check_destination(out, log)
                job = Job(read_log(log), world.size, **flags)
                console.warn(job.mission.warnings)
            except InputError as error:
                refusal = error
        if not (refused := meet(world).bcast(refusal is not None)):
            with console.one_thread():
                progress = console.progress_bar("solving") if job else iter
                tracks = localize_on_ranks(world, job, progress)
    except BaseException as error:
        if world.size == 1:
            raise
        _abort(world, error)
    atexit.register(meet, world)  # the others would spin in MPI_Finalize while rank 0 writes
    if refused:
        raise refusal or click.exceptions.Exit(2)
    return (job.mission, job.plan, tracks) if job and tracks is not None else None


def _abort(world: Any, error: BaseException) -> None:
    """Python would otherwise wait at its exit for ranks that are waiting for this one."""
    if isinstance(error, InputError | SolverError):
        click.echo(f"error: {error}", err=True)
    elif not isinstance(error, KeyboardInterrupt):
        sys.stderr.write("".join(traceback.format_exception(error)))
    sys.stderr.flush()
    time.sleep(0.5)  # mpiexec drops the output that it has not yet passed on
    world.Abort(2 if isinstance(error, InputError) else 1)
