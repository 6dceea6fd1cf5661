import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture(scope="session")
def start_ranks(tmp_path_factory):
    """Starts Python on some ranks of a real mpiexec. No job outlives the tests."""
    mpiexec = Path(sys.executable).with_name("mpiexec")
    if find_spec("mpi4py") is None or not mpiexec.exists():
        pytest.skip('mpi4py and mpiexec are not installed; run pip install ".[mpi]"')
    jobs = []
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MPIEXEC_TIMEOUT": "240"}
    if not Path(pd.__spec__.cached).exists():  # every rank would compile every library anew
        cache = str(tmp_path_factory.mktemp("bytecode"))
        environment |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}

    def start(ranks, *arguments):
        jobs.append(
            subprocess.Popen(
                [mpiexec, "-n", str(ranks), sys.executable, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
                env=environment,
            )
        )
        return jobs[-1]

    yield start
    for job in jobs:
        job.terminate()
        job.wait(30)
