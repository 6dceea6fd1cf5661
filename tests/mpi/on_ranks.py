"""Run under mpiexec on five ranks: track some missions on 5, 3, 2 and 1 of them.

One job serves for all the sizes, as starting a rank costs about as much as its work.
"""

import pickle
import sys
from pathlib import Path

from mpi4py import MPI

from cvxloc.fleet.cluster import Job, localize_on_ranks
from cvxloc.fleet.ranks import meet

world, folder = MPI.COMM_WORLD, Path(sys.argv[1])
cases = pickle.loads((folder / "cases").read_bytes())
alone = [MPI.COMM_SELF] if world.rank == 4 else []
for team in (world, world.Split(world.rank < 3), *alone):
    results = {}
    for name, (mission, settings) in cases.items():
        job = Job(mission, team.size, **settings) if team.rank == 0 else None
        results[name] = localize_on_ranks(team, job)
    if team.rank == 0:
        (folder / str(team.size)).write_bytes(pickle.dumps(results))
meet(world)
