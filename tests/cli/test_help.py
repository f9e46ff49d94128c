import shlex

import click
import pytest

from rfkalman.cli import cli
from rfkalman.cli.help import summary_of
from rfkalman.model.flags import FLAGS
from rfkalman.model.statuses import STATUSES
from rfkalman.stores.query import SORT_FIELDS

# These run until they are stopped, need realfast, or take long. Their examples are only parsed.
ONLY_PARSED = ("dashboard", "watch", "run", "backfill", "compile")


@pytest.fixture(autouse=True)
def _narrow_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def test_every_command_is_listed_with_a_whole_sentence_on_one_line(run):
    lines = [line.split(maxsplit=1) for line in run("--help").out.splitlines()]
    for name, command in cli.commands.items():
        assert [name, summary_of(command)] in lines
        assert summary_of(command).endswith(".")


@pytest.mark.parametrize("name", cli.commands)
def test_a_commands_help_has_examples_and_explains_every_flag(run, name):
    command = cli.commands[name]
    lines = [line.strip() for line in run(name, "--help").out.splitlines()]
    assert command.examples
    for example in command.examples:
        assert example in lines
        assert example.split()[:2] == ["rfkalman", name]
    assert all(flag.help for flag in command.params if isinstance(flag, click.Option))


def test_the_examples_work_after_the_demo(run, tmp_path):
    for folder in ("sdms", "telcal", "spool"):
        (tmp_path / folder).mkdir()
    (tmp_path / "my_search.py").touch()
    (tmp_path / "known.csv").write_text("name,ra,dec,dm\nB0531+21,05:34:32,+22:00:52,56.8\n")
    for name, command in cli.commands.items():  # the demo is the first
        for example in command.examples:
            words = shlex.split(example)[1:]
            if name in ONLY_PARSED:
                command.make_context(name, words[1:]).close()
            else:
                result = run(*words)
                assert result.status == 0, (example, result.err)


@pytest.mark.parametrize(
    ("flag", "choices"), [("--sort", SORT_FIELDS), ("--flag", FLAGS), ("--status", STATUSES)]
)
def test_a_filter_lists_its_choices(run, flag, choices):
    text = " ".join(run("query", "--help").out.split())
    own_text = text.split(f" {flag} ")[1].split(" --")[0]
    assert ", ".join(choices) in own_text


def test_study_lists_each_study_with_its_question(run):
    choices = run("study", "--help").out.split("Choices:\n")[1].split("\n\n")[0].splitlines()
    studies = cli.commands["study"].params[0].type.choices
    assert [line.split()[0] for line in choices] == list(studies)
    assert all("?" in line for line in choices)


def test_flags_that_belong_together_share_a_heading(run):
    sections = run("score", "--help").out.split("\n\n")
    (for_lists,) = (section for section in sections if "--list-format" in section)
    assert for_lists.startswith("For a search program's candidate list:")
    assert "--min-listed-snr" in for_lists
    assert "--store" not in for_lists
