"""The command that records what people make of candidates."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator

import click

from ..config import Config
from ..errors import ConfigError
from ..model.labels import LABELS
from . import options
from .console import complain, say
from .help import Command

_NO_LABEL = "none"
_STANDARD_INPUT = "-"
_CHOICES = {name: label.meaning for name, label in LABELS.items()}
_CHOICES[_NO_LABEL] = "Take your label away."


@click.command(
    cls=Command,
    examples=[
        "rfkalman label demo.2.1_seg46-i30-dm21-dt0 astrophysical --store rfkalman-demo.sqlite"
    ],
    choices=_CHOICES,
)
@click.argument("cand_ids", metavar="ID...", nargs=-1, required=True)
@click.argument("name", metavar="LABEL", type=click.Choice(list(_CHOICES), False))
@click.option("--user", metavar="NAME", help="Whose label it is. [default: this account's name]")
@options.settings
def label(cand_ids: tuple[str, ...], name: str, user: str | None, config: Config) -> int:
    """Record what you judge stored candidates to be.

    LABEL replaces your own earlier one. With - for ID, the ids come from standard input: one a
    line, or as rfkalman query --json prints them.
    """
    from ..stores import open_existing
    from ..stores.labels import chosen_user

    user = chosen_user(user, config)
    wanted = list(dict.fromkeys(_ids(cand_ids)))
    with open_existing(config) as store:
        unknown = store.label(wanted, None if name == _NO_LABEL else name, user)
    for cand_id in unknown:
        complain(f"the store has no candidate {cand_id}; rfkalman query lists the ids")
    count = len(wanted) - len(unknown)
    candidates = "1 candidate" if count == 1 else f"{count} candidates"
    if count or not unknown:
        done = (
            f"has no label on {candidates}"
            if name == _NO_LABEL
            else f"labelled {candidates} {name}"
        )
        say(f"{user} {done}", aside=True)
    return bool(unknown)


def _ids(arguments: tuple[str, ...]) -> Iterator[str]:
    for argument in arguments:
        if argument != _STANDARD_INPUT:
            yield _storable(argument)
            continue
        for number, line in enumerate(sys.stdin, 1):
            if text := line.lstrip("\N{BYTE ORDER MARK}").strip():
                yield _storable(_id_in(text, number))


def _id_in(line: str, number: int) -> str:
    if not line.startswith('{"'):
        return line
    try:
        return str(json.loads(line)["candId"])
    except (ValueError, KeyError):
        raise ConfigError(f"line {number} of the input is not a document with a candId") from None


def _storable(cand_id: str) -> str:
    """Bytes that are not UTF-8 were stored as question marks."""
    return cand_id.encode(errors="replace").decode()
