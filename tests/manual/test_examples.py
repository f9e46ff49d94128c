"""Blocks marked sh and python run. Those marked console need a site of their own."""

import re
import shutil
import subprocess
from urllib.request import urlopen

import pytest

import rfkalman
from rfkalman.cli import cli

from ..support import COMMAND, ROOT
from .pages import PAGES, README, blocks, commands


def with_blocks(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


def prepare_for(page, run):
    """Give a page what it says that the reader has. The tutorial starts from nothing."""
    if page.name == "upgrading.md":
        shutil.copy(ROOT / "tests" / "formats" / "1" / "store.sqlite", "old.sqlite")
    elif page.name != "tutorial.md":
        assert run("demo", "--practice-files").status == 0


def is_shown_by(shown, printed):
    """Whether the `printed` text is the `shown` one, in which ... stands for any lines."""
    lines = ["(.*\n)*" if line == "..." else re.escape(line) + "\n" for line in shown.splitlines()]
    return re.fullmatch("".join(lines), printed) is not None


def page_served_by(arguments):
    """The dashboard runs until it is stopped, and its usual port may be taken."""
    command = [*COMMAND, *arguments, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            with urlopen(re.search(r"http://\S+", server.stderr.readline())[0]) as answer:
                return answer.read().decode()
        finally:
            server.kill()


@with_blocks("sh")
def test_shell_examples_run_and_print_what_is_shown(page, run):
    prepare_for(page, run)
    for block in blocks(page, "sh"):
        printed = ""
        for program, *arguments in commands(block):
            assert program == "rfkalman"
            if arguments[0] == "dashboard":
                assert "Rescued only" in page_served_by(arguments)
                continue
            result = run(*arguments)
            assert result.status == 0, (arguments, result.err)
            printed += result.out + result.err
        assert not block.output or is_shown_by(block.output, printed), printed


def test_output_that_differs_from_the_page_is_noticed():
    assert is_shown_by("a\n...\nd\n", "a\nb\nc\nd\n")
    assert not is_shown_by("a\nd\n", "a\nb\nd\n")
    assert not is_shown_by("...\n12.96\n", "12.97\n")


@with_blocks("python")
def test_python_examples_run_and_print_what_they_say(page, run, capsys):
    prepare_for(page, run)
    names = {}
    for code, _ in blocks(page, "python"):
        exec(code, names)
        assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code)
    rfkalman.unregister()


@with_blocks("console")
def test_examples_for_a_site_name_real_commands_and_flags(page):
    for words in (words for block in blocks(page, "console") for words in commands(block)):
        if words[0].endswith("rfkalman"):
            known = {name for option in cli.commands[words[1]].params for name in option.opts}
            assert {word for word in words[2:] if word.startswith("--")} <= known, words


@with_blocks("yaml")
def test_settings_examples_load(page, tmp_path):
    for block in blocks(page, "yaml"):
        (tmp_path / "a.yml").write_text(block.code)
        assert rfkalman.load_config("a.yml") != rfkalman.load_config()


def test_ci_runs_the_readmes_test_command():
    (command,) = (line for line in README.read_text().splitlines() if "bin/pytest" in line)
    assert command in (ROOT / ".ci" / "run").read_text().splitlines()
