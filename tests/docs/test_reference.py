"""The manual names everything that a user can reach, and its links lead somewhere."""

import dataclasses
import inspect
import re

import pytest

import cvxloc
import cvxloc.testing
from cvxloc.cli.main import commands
from cvxloc.evaluation.ekf import MOST_AGENTS
from cvxloc.planning.settings import Settings
from cvxloc.problem import limits
from cvxloc.simulation.sensors import Sensors
from tests.docs.manual import PAGES, ROOT, each_page, prose, read


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def quoted_words(text):
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]*)`", text))))


@each_page
def test_relative_links_resolve(page):
    text = re.sub(r"`[^`]*`", "code", prose(page))
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", text):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in read("README.md")] == []


def test_the_flags_documented_are_those_that_exist():
    parameters = [p for command in (commands, *commands.commands.values()) for p in command.params]
    flags = {name for p in parameters for name in p.opts if name.startswith("--")}
    assert set(re.findall(r"--\w[\w-]*", prose("docs/cli.md"))) == flags | {"--help"}


def test_the_names_called_public_are_those_exported():
    table = re.search(r"## What is public.*?(^\|.*?)\n\n", read("docs/api.md"), re.M | re.S)[1]
    named = set(re.findall(r"`(\w+)`", table)) - {"ValueError", "RuntimeError", "__version__"}
    assert named == {*cvxloc.__all__, *cvxloc.testing.__all__}


@pytest.mark.parametrize("name", sorted({*cvxloc.__all__} - {"Agent"}))
def test_every_argument_is_documented(name):
    thing = getattr(cvxloc, name)
    assert inspect.getdoc(thing)
    if inspect.isfunction(thing) or name in ("ConicModel", "Localizer", "Noise"):
        arguments = inspect.signature(thing).parameters.values()
        named = {argument.name for argument in arguments if argument.kind != argument.VAR_KEYWORD}
        assert named <= quoted_words(prose("docs/api.md"))


def test_the_keywords_that_are_passed_on_are_documented():
    keywords = {
        field.name for holder in (Settings, Sensors) for field in dataclasses.fields(holder)
    }
    assert keywords <= quoted_words(prose("docs/api.md"))


def test_the_stated_limits_are_those_enforced():
    stated = re.findall(r"\| ([\d,]+) \|", read("docs/api.md").split("## Size limits")[1])
    enforced = limits.MAX_MISSION_TERMS, limits.MAX_TERMS, limits.MAX_CONIC_TERMS, MOST_AGENTS
    assert stated == [f"{limit:,}" for limit in enforced]


def test_the_package_is_marked_as_typed():
    """Type checkers cannot follow the lazy imports, and need each name spelt out."""
    source = read("cvxloc/__init__.py")
    assert (ROOT / "cvxloc" / "py.typed").exists()
    assert set(re.findall(r"import (\w+) as \1$", source, re.MULTILINE)) == set(cvxloc.__all__)
