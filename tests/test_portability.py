"""What works on Linux in UTF-8 and fails elsewhere, found without leaving Linux."""

import ast
import io
import os
import re
import runpy
import sys
from pathlib import Path

import pytest

from cvxloc.cli.console import suit_any_encoding
from cvxloc.cli.main import commands

ROOT = Path(__file__).parents[1]
FOLDERS = ("cvxloc", "examples", "experiments", "tests")
SOURCES = [
    ROOT / "run.py",
    *(path for name in FOLDERS for path in (ROOT / name).rglob("*.py")),
]
ENTRY_POINTS = [
    "cvxloc", *(f"cvxloc {name}" for name in commands.commands), "run",
    "experiments", "experiments.benchmarks", "experiments.gaps", "experiments.page",
]  # fmt: skip


def lacks_encoding(call):
    """Ruff's rule for this sees only those paths whose type it can infer."""
    keywords = {keyword.arg for keyword in call.keywords}
    is_method = isinstance(call.func, ast.Attribute)
    name = call.func.attr if is_method else getattr(call.func, "id", "")
    if "encoding" in keywords:
        return False
    if name == "open":  # a method whose first argument is no mode belongs to something else
        modes = call.args[not is_method :][:1] + [k.value for k in call.keywords if k.arg == "mode"]
        return not modes or (isinstance(modes[0], ast.Constant) and "b" not in modes[0].value)
    if is_method and name in ("read_text", "write_text"):
        return len(call.args) == (name == "write_text")
    return name in ("run", "Popen", "check_output") and "text" in keywords


def hazards(source):
    if not re.search(r"open\(|_text\(|text=|symlink", source):
        return
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call) and lacks_encoding(node):
            # A bag's reader has an `open` of its own.
            if ast.unparse(node) != "reader.open()":
                yield node.lineno, "name the encoding"
        elif isinstance(node, ast.Attribute) and node.attr in ("symlink", "symlink_to"):
            yield node.lineno, "use the fixture symlink"


@pytest.mark.parametrize(
    ("bad", "good"),
    [
        ("p.read_text()", "p.read_text('utf-8')"),
        ("p.write_text(t)", "p.write_text(t, encoding='utf-8')"),
        ("open(p)", "open(p, 'rb')"),
        ("p.open('w')", "p.open(mode='wb')"),
        ("subprocess.run(c, text=True)", "subprocess.run(c, encoding='utf-8')"),
        ("p.symlink_to(q)", "symlink(p, q)"),
    ],
)
def test_a_hazard_is_told_from_its_remedy(bad, good):
    assert list(hazards(bad)) and not list(hazards(good))


def test_no_code_leans_on_the_locale_or_on_symbolic_links():
    found = [
        f"{path.relative_to(ROOT)}:{line}: {remedy}"
        for path in SOURCES
        for line, remedy in hazards(path.read_text("utf-8"))
        if (path, remedy) != (ROOT / "tests" / "conftest.py", "use the fixture symlink")
    ]
    assert not found, "\n".join(found)


def narrow_console(monkeypatch, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    return stream


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp932"])
@pytest.mark.parametrize("line", ENTRY_POINTS)
def test_an_entry_point_prints_on_any_console(line, encoding, monkeypatch):
    module, *arguments = line.split()
    stream = narrow_console(monkeypatch, encoding)
    monkeypatch.setattr(sys, "argv", [module, *arguments, "--help"])
    monkeypatch.setattr("signal.signal", lambda *_: None)  # this process is not theirs to set up
    monkeypatch.setattr("os.environ", os.environ.copy())
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module(module, run_name="__main__")
    assert b"usage" in stream.buffer.getvalue().lower() or module == "run"
    if module != "run":  # which prints only ASCII to standard output
        stream.write("Łódź, σ, \udcff")


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("ascii", r"sigma +/- 2 deg \u8239\udcff"),
        ("cp1252", r"sigma ± 2° \u8239\udcff"),
        ("utf-8", r"σ ± 2° 船\udcff"),
    ],
)
def test_what_a_console_cannot_show_is_spelt_out(encoding, shown, monkeypatch):
    stream = narrow_console(monkeypatch, encoding)
    suit_any_encoding()
    stream.write("σ ± 2° 船\udcff")
    assert stream.buffer.getvalue().decode(encoding) == shown
