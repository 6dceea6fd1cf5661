import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def start_ranks():
    """Starts Python on some ranks of a real mpiexec. No job outlives the tests."""
    mpiexec = Path(sys.executable).with_name("mpiexec")
    if find_spec("mpi4py") is None or not mpiexec.exists():
        pytest.skip('mpi4py and mpiexec are not installed; run pip install ".[mpi]"')
    jobs = []

    def start(ranks, *arguments):
        jobs.append(
            subprocess.Popen(
                [mpiexec, "-n", str(ranks), sys.executable, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "MPIEXEC_TIMEOUT": "240"},
            )
        )
        return jobs[-1]

    yield start
    for job in jobs:
        job.terminate()
        job.wait(30)
