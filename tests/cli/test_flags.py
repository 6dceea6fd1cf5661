"""What each on-off flag turns into, given and left out."""

import click
import pytest

from cvxloc.cli.main import commands

REQUIRED = {
    "agent": ["log", "--name", "a", "--fleet", "fleet.toml", "-o", "out"],
    "fleet": ["-o", "out"],
    "solve": ["log", "-o", "out"],
    "validate": ["log"],
    "demo": [],
    "simulate": ["lap", "-o", "log"],
    "convert": ["source", "-o", "log"],
}
FLAGS = [
    (name, option.opts[0], option.name)
    for name, command in commands.commands.items()
    for option in command.params
    if isinstance(option, click.Option) and option.is_flag
]


def parsed(command, *flags):
    return commands.commands[command].make_context(command, [*REQUIRED[command], *flags]).params


def test_the_stages_are_among_the_flags():
    stages = {"--no-memory", "--no-robust", "--no-refine", "--no-tune", "--plain"}
    assert stages <= {flag for _, flag, _ in FLAGS}


@pytest.mark.parametrize(("command", "flag", "keyword"), FLAGS)
def test_a_flag_turns_its_own_keyword_and_no_other(command, flag, keyword):
    absent, negative = parsed(command), flag == f"--no-{keyword}"
    assert absent[keyword] is negative
    assert parsed(command, flag) == absent | {keyword: not negative}
