"""A program can import every type of ours that a public signature mentions."""

import ast
import inspect
import re
import sys

import rfkalman
from rfkalman import errors

from ..support import ROOT, output_of


def our_types():
    """The names of the classes and type aliases that the package defines."""
    names = set()
    for path in (ROOT / "rfkalman").rglob("*.py"):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ClassDef):
                names.add(node.name)
            elif isinstance(node, ast.Assign):
                names.update(target.id for target in node.targets if isinstance(target, ast.Name))
    return {name for name in names if not name.isupper()}


def annotations_of(item):
    """Those of a function, or of a class's public attributes and methods, as they are written."""
    if inspect.isfunction(item):
        yield from inspect.get_annotations(item).values()
    elif inspect.isclass(item):
        for name, annotation in inspect.get_annotations(item).items():
            if not name.startswith("_"):
                yield getattr(annotation, "__forward_arg__", annotation)  # a NamedTuple wraps them
        for name, member in vars(item).items():
            is_written_init = name == "__init__" and not hasattr(item, "__dataclass_fields__")
            if is_written_init or not name.startswith("_"):
                # A property keeps its function as fget, and a cached one as func.
                yield from annotations_of(getattr(member, "fget", getattr(member, "func", member)))


def types_mentioned(item):
    words = set()
    for annotation in annotations_of(item):
        # A call, such as the Range(0) within Annotated, is not a type.
        words.update(re.findall(r"\b\w+\b(?!\()", str(annotation)))
    return words


def unexported(exported):
    mentioned = set().union(*(types_mentioned(getattr(rfkalman, name)) for name in exported))
    return (mentioned & our_types()) - set(exported)


def test_every_type_in_a_public_signature_is_exported():
    assert unexported(rfkalman.__all__) == set()


def test_a_missing_class_or_alias_is_noticed():
    missing = {"TailFit", "Document", "ConfigLike", "OutboxConfig", "Record", "Axis"}
    assert unexported(set(rfkalman.__all__) - missing) == missing


def test_every_error_is_exported():
    for name, item in vars(errors).items():
        if inspect.isclass(item) and issubclass(item, Exception):
            assert getattr(rfkalman, name) is item


def test_importing_loads_nothing_until_a_name_is_used():
    program = """
import sys, rfkalman
print([name for name in sys.modules if name.startswith(("rfkalman.", "numpy"))])
from rfkalman import Config, score_file
print({"numba", "scipy", "astropy", "yaml", "tqdm", "sqlite3"} & set(sys.modules))
"""
    assert output_of(sys.executable, "-c", program) == "[]\nset()\n"
