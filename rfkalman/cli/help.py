"""The layout of ``--help``: flags and commands under headings, and examples that can be pasted.

It is a few lines on top of click, which does not justify one more package in rfpipe's environment.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import click

_OWN_FLAGS = "Options"


class GroupedOption(click.Option):
    """A flag that ``--help`` lists under a `heading`."""

    def __init__(self, *arguments: Any, heading: str, **details: Any) -> None:
        super().__init__(*arguments, **details)
        self.heading = heading


class Command(click.Command):
    """A command whose help shows its `examples` before its flags.

    Parameters
    ----------
    examples
        Whole command lines.
    choices
        What each value of its argument means, if there are only a few.
    """

    def __init__(
        self,
        *arguments: Any,
        examples: Sequence[str],
        choices: Mapping[str, str] | None = None,
        **details: Any,
    ) -> None:
        super().__init__(*arguments, **details)
        self.examples = examples
        self.choices = choices

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if self.choices:
            with formatter.section("Choices"):
                formatter.write_dl(list(self.choices.items()))
        with formatter.section("Examples" if len(self.examples) > 1 else "Example"):
            for example in self.examples:  # never wrapped, so that each can be pasted
                formatter.write(f"{' ' * formatter.current_indent}{example}\n")
        sections: dict[str, list[tuple[str, str]]] = {_OWN_FLAGS: []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                heading = parameter.heading if isinstance(parameter, GroupedOption) else _OWN_FLAGS
                sections.setdefault(heading, []).append(row)
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)


class Program(click.Group):
    """Commands under `sections`, each with the first line of its docstring, uncut."""

    def __init__(
        self, *arguments: Any, sections: Mapping[str, Sequence[click.Command]], **details: Any
    ) -> None:
        super().__init__(*arguments, **details)
        self._sections = sections
        for commands in sections.values():
            for command in commands:
                self.add_command(command)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for heading, commands in self._sections.items():
            with formatter.section(heading):
                formatter.write_dl(
                    [(f"{command.name:{width}}", summary_of(command)) for command in commands]
                )


def summary_of(command: click.Command) -> str:
    """The first line of a command's help."""
    return (command.help or "").strip().partition("\n")[0]
