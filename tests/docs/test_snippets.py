"""Every page's Python and cvxloc commands run, in order, in an empty folder."""

import re
import shlex
import textwrap

import matplotlib
import pytest
from click.testing import CliRunner
from matplotlib import pyplot

from cvxloc.cli.main import commands
from tests.docs.manual import FENCE, PAGES, TUTORIAL, read

COMMAND = re.compile(rf"cvxloc (.*)|python3 run\.py ((?:{'|'.join(commands.commands)})\b.*)")


def run_page(text, name):
    namespace = {"__name__": "__main__"}
    for block in FENCE.finditer(text):
        language, body = block[2], textwrap.dedent(block[3])
        assert language in ("python", "sh", "text", "toml", "json", "math", "bibtex"), block[0]
        if language == "python":
            lines_above = "\n" * text.count("\n", 0, block.start(3))
            exec(compile(lines_above + body, name, "exec"), namespace)
        elif language == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                if found := COMMAND.fullmatch(line):
                    arguments = shlex.split(found[1] or found[2], comments=True)
                    result = CliRunner().invoke(commands, arguments, catch_exceptions=False)
                    assert result.exit_code == 0, f"{line}\n{result.output}"


# The tutorial has its reader edit files between the commands, so it has a test of its own.
@pytest.mark.parametrize("page", [p for p in PAGES if p != TUTORIAL], ids=lambda page: page.name)
def test_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    run_page(read(page), str(page))
    pyplot.close("all")


@pytest.mark.parametrize(
    "block",
    ["python\nassert False", "sh\ncvxloc solve --nonsense", "sh\npython3 run.py solve", "py\npass"],
)
def test_a_broken_block_is_noticed(block):
    with pytest.raises(AssertionError):
        run_page(f"```{block}\n```\n", "page")
