"""Run under mpiexec: track several missions on the ranks, and pickle what rank 0 gets."""

import pickle
import sys
from pathlib import Path

from mpi4py import MPI

from cvxloc.tracking.cluster import Job, localize_on_ranks

world = MPI.COMM_WORLD
cases = pickle.loads(Path(sys.argv[1]).read_bytes())
results = {}
for name, (mission, settings) in cases.items():
    job = Job(mission, world.size, **settings) if world.rank == 0 else None
    results[name] = localize_on_ranks(world, job)
if world.rank == 0:
    Path(sys.argv[2]).write_bytes(pickle.dumps(results))
