from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings, which have no licence that would let them be shipped."""
    if not RECORDINGS.is_dir():
        pytest.skip(f"the real recordings are not part of the project, and {RECORDINGS} is absent")
    return RECORDINGS


@pytest.fixture
def symlink():
    """Makes a symbolic link, or skips the test where that takes a privilege, as on Windows."""

    def make(link, target):
        try:
            link.symlink_to(target, target_is_directory=target.is_dir())
        except (OSError, NotImplementedError) as error:
            pytest.skip(f"symbolic links cannot be made here: {error}")
        if not link.is_symlink():  # Wine reports success, and makes none
            pytest.skip("symbolic links cannot be made here")

    return make


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The tests already run one process a core."""
    with threadpool_limits(1):
        yield


def _spare_the_search():
    """For tests of estimates, which rereadings never change but take most of the time of."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cvxloc.diagnosis.diagnose._rereading", lambda *_: None)
        yield


no_rereadings = pytest.fixture(_spare_the_search, scope="module", name="no_rereadings")
# For one test, in a file whose other tests read the warnings.
estimates_only = pytest.fixture(_spare_the_search, name="estimates_only")
