"""The Python reference, as Markdown made from the docstrings of the public names."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from itertools import groupby

import griffe

from . import ROOT

# Every public name, as it follows "rfkalman.". A test fails if one is missing.
SECTIONS = {
    "Scoring": "score score_many score_visibilities score_file Score Scores",
    "In a live search": "register unregister score_collection dask_plugin.KalmanPlugin",
    "Settings": "load_config Config ScoringConfig ElasticConfig OutboxConfig AlertsConfig "
    "ConfigLike",
    "Reading a store": "open_store Store Query Document Condition Matches Axis",
    "Writing to a store": "Record Indexing Outcome Written Verdict Undelivered Choice Pruned",
    "The paper's statistic": "kalman_score log_tail fit_tail TailFit tree_score",
    "Adding a file format": (
        "sources.waterfall_candidate sources.Labels sources.Batch sources.ReadOptions"
    ),
    "Errors": "RfkalmanError ConfigError SourceError PartlyReadError StoreError MachineError",
    "Arrays": "Floats Ints",
}
_INTRODUCTION = """\
# Python reference

<!-- Made from the docstrings by `python -m manual`. Change those, and not this page. -->

Every public name, from its docstring. [Python](python.md) has examples to start from."""
_LONGEST_LINE = 88
_STARS = {griffe.ParameterKind.var_positional: "*", griffe.ParameterKind.var_keyword: "**"}

_Item = griffe.Object | griffe.Alias


def load_package() -> griffe.Module:
    """rfkalman's signatures and docstrings, read from the source."""
    return griffe.load(
        "rfkalman",
        search_paths=[ROOT],
        docstring_parser="numpy",
        docstring_options={"warnings": False},  # griffe sees no arguments in a NamedTuple
        allow_inspection=False,
    )


def reference() -> str:
    """The whole page."""
    package = load_package()
    contents = ["| Topic | Names |", "|---|---|"]
    entries = []
    for heading, names in SECTIONS.items():
        links = (f"[`{name}`](#{_anchor(name, package[name])})" for name in names.split())
        contents.append(f"| {heading} | {', '.join(links)} |")
        entries.append(f"## {heading}")
        for name in names.split():
            entries += _entry(name, package[name], "###")
    return "\n\n".join([_INTRODUCTION, "\n".join(contents), *entries]) + "\n"


def _title(name: str, item: _Item) -> str:
    """Anchors ignore case, so the class `Score` needs another title than the function `score`."""
    return f"class `{name}`" if item.is_class else f"`{name}`"


def _anchor(name: str, item: _Item) -> str:
    return re.sub(r"[`.]", "", _title(name, item)).replace(" ", "-").lower()


def _entry(name: str, item: _Item, level: str) -> Iterator[str]:
    if item.docstring is None:
        raise LookupError(f"{name} is public, so it needs a docstring")
    yield f"{level} {_title(name, item)}"
    yield f"```py\n{_declaration(item)}\n```"
    for section in item.docstring.parsed:
        yield _section(section)
    for method in methods_of(item):
        yield from _entry(f"{name}.{method.name}", method, level + "#")


def methods_of(item: _Item) -> list[_Item]:
    """The public methods and properties of `item`, if it is a class."""
    members = item.members.values() if item.is_class else ()
    return [
        member
        for member in members
        if (member.is_function or "property" in member.labels) and not member.name.startswith("_")
    ]


def _declaration(item: _Item) -> str:
    """How `item` is declared, without its body."""
    if item.is_function:
        return _signature(item)
    if not item.is_class:
        if "property" in item.labels:
            return f"{item.name}: {item.annotation}"
        return f"{item.name} = {item.value}"
    bases = ", ".join(map(str, item.bases)) if item.name.endswith("Error") else ""
    lines = [f"class {item.name}({bases})" if bases else f"class {item.name}"]
    constructor = item.members.get("__init__")
    if constructor is not None and "dataclass" not in item.labels:
        lines.append(_signature(constructor))
    else:
        lines += [
            _typed(field.name, field.annotation, field.value)
            for field in item.attributes.values()
            if not field.name.startswith("_") and "property" not in field.labels
        ]
    return "\n".join([lines[0], *(textwrap.indent(line, "    ") for line in lines[1:])])


def _signature(function: _Item) -> str:
    words = []
    for parameter in function.parameters:
        if parameter.kind is griffe.ParameterKind.keyword_only and "*" not in words:
            words.append("*")
        if stars := _STARS.get(parameter.kind):
            words.append(_typed(stars + parameter.name, parameter.annotation, None))
        elif parameter.name not in ("self", "cls"):
            words.append(_typed(parameter.name, parameter.annotation, parameter.default))
    one_line = f"{function.name}({', '.join(words)}) -> {function.returns}"
    if len(one_line) <= _LONGEST_LINE:
        return one_line
    lines = "".join(f"    {word},\n" for word in words)
    return f"{function.name}(\n{lines}) -> {function.returns}"


def _typed(name: str, annotation: object, default: object) -> str:
    """A parameter or a field, in terms that need no knowledge of the source."""
    annotation = _plain(annotation)
    if isinstance(default, griffe.ExprName):  # a constant
        default = repr(griffe.dynamic_import(default.canonical_path))
    elif str(default).startswith("field("):
        default = "..."
    return f"{name}: {annotation}" if default is None else f"{name}: {annotation} = {default}"


def _plain(annotation: object) -> str:
    """A type without the checks that `Annotated` adds to a setting."""
    if isinstance(annotation, griffe.ExprBinOp):
        return f"{_plain(annotation.left)} | {_plain(annotation.right)}"
    if isinstance(annotation, griffe.ExprSubscript) and str(annotation.left) == "Annotated":
        return str(annotation.slice.elements[0])
    return str(annotation)


def _section(section: griffe.DocstringSection) -> str:
    if isinstance(section, griffe.DocstringSectionText):
        return _markdown(section.value)
    if isinstance(section, griffe.DocstringSectionAdmonition):
        return f"**{section.title}.** {_markdown(section.value.description)}"
    lines = [f"**{section.kind.value.capitalize()}**", ""]
    # Names that share a description come one by one.
    for description, elements in groupby(section.value, lambda element: element.description):
        terms = ", ".join(map(_term, elements))
        lines.append(f"- {terms}: {' '.join(_markdown(description).split())}")
    return "\n".join(lines)


def _term(element: griffe.DocstringElement) -> str:
    """Its name, with an array's shape, or else its type. Signatures have the other types."""
    name = getattr(element, "name", "")
    kind = str(element.annotation)
    if not name:
        return f"`{kind}`"
    names = ", ".join(f"`{each}`" for each in name.split(", "))
    return f"{names} {kind}" if kind.startswith("(") else names


def _markdown(text: str) -> str:
    """A docstring's code has two backticks, and Markdown's has one."""
    return re.sub(r"``(.+?)``", r"`\1`", text, flags=re.DOTALL)
