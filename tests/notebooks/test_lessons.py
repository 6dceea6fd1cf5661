"""The lessons run, and can be read on a repository page without running."""

import re
from contextlib import suppress
from itertools import count, pairwise
from pathlib import Path
from queue import Empty

import nbformat
import pytest
from jupyter_client import KernelManager
from jupyter_client.channels import AsyncZMQSocketChannel
from nbclient import NotebookClient

import cvxloc

LESSONS = sorted((Path(__file__).parents[2] / "experiments" / "notebooks").glob("*.ipynb"))
each_lesson = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One kernel in an empty folder, as importing takes longer than most lessons."""
    manager = KernelManager(client_class="jupyter_client.AsyncKernelClient")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        patch.delenv("MPLBACKEND", raising=False)
        manager.start_kernel(cwd=tmp_path_factory.mktemp("lessons"))
    yield manager
    manager.shutdown_kernel(now=True)


@pytest.fixture(autouse=True)
def short_polls(monkeypatch):
    """nbclient answers widgets on the socket that it waits on, and so may sleep through a reply."""
    wait = AsyncZMQSocketChannel.get_msg

    async def get_msg(channel, timeout=None):
        for _ in count() if timeout is None else range(int(10 * timeout)):
            with suppress(Empty):
                return await wait(channel, 0.1)
        return await wait(channel, 0.1)

    monkeypatch.setattr(AsyncZMQSocketChannel, "get_msg", get_msg)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def pictures(notebook):
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    return sum("image/png" in output.get("data", {}) for output in outputs)


def test_there_are_nine_lessons():
    assert [path.name[0] for path in LESSONS] == list("123456789")


@each_lesson
def test_a_lesson_runs_and_draws_what_it_shows(path, kernel):
    notebook = nbformat.read(path, 4)
    shown = pictures(notebook)
    notebook.cells.insert(0, nbformat.v4.new_code_cell("%reset -f"))
    client = NotebookClient(notebook, km=kernel, timeout=300)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
    assert pictures(notebook) == shown > 0

    # A widget keeps its errors to itself.
    for state in client.widget_state.values():
        if state.get("_model_name") == "OutputModel":
            kinds = [output["output_type"] for output in state["outputs"]]
            assert "display_data" in kinds and "error" not in kinds


@each_lesson
def test_a_lesson_is_complete_small_and_on_the_public_interface(path):
    notebook, text = nbformat.read(path, 4), path.read_text(encoding="utf-8")
    cells = code_cells(notebook)
    code = "\n".join(cell.source for cell in cells)
    assert all(part in text for part in ("$", "## Try", "## Answers", "## Check", "## Limits"))
    assert "assert " in cells[-1].source
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert len(text) < 300_000
    assert '"stderr"' not in text and '"traceback"' not in text  # where local paths would show
    assert set(re.findall(r"\bcvxloc\.(\w+)", code)) <= {*cvxloc.__all__, "testing"}


@each_lesson
def test_every_exercise_has_an_answer_that_asserts(path):
    cells = nbformat.read(path, 4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    exercises = re.findall(r"^(\d+)\. ", re.search(r"## Try(.*)## Answers", prose, re.S)[1], re.M)
    answered = [
        found[1]
        for text, code in pairwise(cells)
        if (found := re.search(r"\*\*Answer (\d+)", text.source)) and "assert " in code.source
    ]
    assert exercises == answered != []
    assert all((path.parent / link).exists() for link in re.findall(r"\]\((\S+\.ipynb)\)", prose))
