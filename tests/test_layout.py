"""Who may import whom. Imports inside functions and for type checking count too."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import networkx as nx
import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "cvxloc"
FOLDERS = [
    "problem", "mission", "simulation", "io", "solvers", "planning", "estimation", "windows",
    "diagnosis", "tracking", "fleet", "evaluation", "testing", "report", "cli",
]  # fmt: skip


def imports(path):
    """Dotted names, with what is taken from a module as their last part."""
    package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def own_imports(path):
    return {
        name for name in imports(path) if name.split(".")[0] in ("cvxloc", "experiments", "tests")
    }


def test_every_folder_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} == set(FOLDERS)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_from_those_above_it(folder):
    allowed = {f"cvxloc.{name}" for name in ["__version__", *FOLDERS[: FOLDERS.index(folder) + 1]]}
    if folder == "cli":
        allowed.add("cvxloc")  # the public names, which reach every folder
    upward = [
        (path.name, name)
        for path in (PACKAGE / folder).rglob("*.py")
        for name in own_imports(path)
        if ".".join(name.split(".")[:2]) not in allowed
    ]
    assert upward == []


def test_the_two_estimators_share_no_code_of_their_own():
    names = {name for path in (PACKAGE / "windows").rglob("*.py") for name in own_imports(path)}
    assert not {name for name in names if name.startswith("cvxloc.estimation.")}


def test_no_files_import_each_other_in_a_circle():
    # The package's own file only names the public classes, and loads them on first use.
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.glob("*/**/*.py")
    }
    graph = nx.DiGraph(
        (module, imported)
        for module, path in paths.items()
        for name in own_imports(path)
        for imported in {name, name.rpartition(".")[0]} & paths.keys()
    )
    assert graph.has_edge("cvxloc.mission.mission", "cvxloc.mission.timeline")
    assert [part for part in nx.strongly_connected_components(graph) if len(part) > 1] == []


def test_the_reference_imports_no_other_solving_code():
    names = own_imports(PACKAGE / "solvers" / "conic.py")
    assert {name for name in names if not name.startswith("cvxloc.problem.")} == {
        "cvxloc.solvers.solution.Solution"
    }
    # The closed form for y, w and s and the matrix form are the other solvers' starting points.
    assert not {name.split(".")[2] for name in names} & {"costs", "matrix_form"}


def test_the_semidefinite_model_imports_no_solving_code():
    names = own_imports(PACKAGE / "solvers" / "semidefinite_model.py")
    assert {name for name in names if not name.startswith("cvxloc.problem.")} == {
        "cvxloc.solvers.conic.thread_limit",
        "cvxloc.solvers.semidefinite_cliques.alike_axes",
    }


def test_no_other_solver_leans_on_cvxpy():
    users = {
        path.name
        for path in PACKAGE.rglob("*.py")
        if any(name.split(".")[0] in ("cvxpy", "clarabel") for name in imports(path))
    }
    assert users == {"conic.py", "conic_changes.py", "conic_headings.py", "semidefinite_model.py"}
