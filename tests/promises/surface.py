"""All that a program may rely on, as one line for each fact.

To record a release: ``python -m tests.promises.surface > tests/promises/RELEASE.txt``.
A recorded file never changes.
"""

import dataclasses
import importlib
import importlib.metadata
import inspect
import json
import tempfile
import typing
from pathlib import Path

import click

import rfkalman
from rfkalman import sources
from rfkalman.cli import cli
from rfkalman.config import variables
from rfkalman.dashboard.app import create_app

STORED = Path(__file__).parents[1] / "formats" / "1"
ROUTES = ("about", "candidates", "overview", "health")
# These hold one entry for each status or flag that the store happens to have.
OPEN_ENDED = ("/api/health statuses", "/api/health flags", "/api/candidate flags")


def parameters(name, function):
    """Each parameter's place, how it may be passed, and whether it may be left out."""
    required = []
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name} takes {parameter.kind.description} arguments"
            continue
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name} takes {parameter.name} in place {place}"
        if parameter.kind != parameter.POSITIONAL_ONLY:
            yield f"{name} takes {parameter.name} by name"
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        elif not dataclasses.is_dataclass(parameter.default):
            yield f"{name} has the default {parameter.name}={parameter.default!r}"
    yield f"{name} requires ({', '.join(required)})"


def methods(name, kind):
    for attribute, member in vars(kind).items():
        if not attribute.startswith("_"):
            yield f"{name} has {attribute}"
            if inspect.isfunction(member):
                yield from parameters(f"{name}.{attribute}", member)


def public(name, item):
    yield f"{name} exists"
    if inspect.isclass(item) and issubclass(item, Exception):
        yield from (f"{name} is a {base.__name__}" for base in item.__mro__[1:])
    elif inspect.isclass(item):
        yield from methods(name, item)
        if not getattr(item, "_is_protocol", False):
            yield from parameters(name, item)
    elif callable(item) and typing.get_origin(item) is None:  # not an alias for a type
        yield from parameters(name, item)


def python_names():
    for module in (rfkalman, sources):
        for name in module.__all__:
            yield from public(f"{module.__name__}.{name}", getattr(module, name))
    plugin = importlib.import_module("rfkalman.dask_plugin")
    yield from public("rfkalman.dask_plugin.KalmanPlugin", plugin.KalmanPlugin)
    yield from public("rfkalman.dask_plugin.dask_setup", plugin.dask_setup)
    yield from methods("a source", sources.Source)
    yield from methods("a store", importlib.import_module("rfkalman.stores").Store)
    yield from methods("a fitted tail", type(rfkalman.fit_tail([1.0] * 8)))
    for entry in importlib.metadata.distribution("rfkalman").entry_points:
        yield f"entry point {entry.group} {entry.name} loads {entry.load().__name__}"


def settings():
    for variable, keys in variables():
        default = rfkalman.Config()
        for key in keys:
            default = getattr(default, key)
        yield f"setting {'.'.join(keys)} or {variable} has the default {default!r}"


def commands():
    for name, command in {"": cli, **cli.commands}.items():
        line = f"rfkalman {name}".strip()
        required = [parameter.name for parameter in command.params if parameter.required]
        yield f"{line} requires ({', '.join(required)})"
        for parameter in command.params:
            is_switch = isinstance(parameter, click.Option) and parameter.is_flag
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"{line} takes the {'switch' if is_switch else 'value'} {flag}"
            for choice in getattr(parameter.type, "choices", ()):
                yield f"{line} takes {choice} for {parameter.opts[0]}"


def keys(route, answer):
    if isinstance(answer, list):
        for item in answer:
            yield from keys(route, item)
    elif isinstance(answer, dict):
        for key, value in answer.items():
            path = f"{route} {'*' if route in OPEN_ENDED else key}"
            yield path
            yield from keys(path, value)


def routes():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "store.sqlite")
        path.write_bytes((STORED / "store.sqlite").read_bytes())
        config = rfkalman.Config(store=str(path))
        app = create_app(rfkalman.open_store(config=config, read_only=True), config)
        yield from (f"route {rule.rule}" for rule in app.url_map.iter_rules())
        client = app.test_client()
        for name in ROUTES:
            yield from keys(f"/api/{name}", client.get(f"/api/{name}").json)
        for cand_id in json.loads((STORED / "documents.json").read_text()):
            answer = client.get("/api/candidate", query_string={"id": cand_id})
            yield from keys("/api/candidate", answer.json)
        header = client.get("/api/candidates.csv").text.splitlines()[0]
        for place, column in enumerate(header.split(",")):
            yield f"/api/candidates.csv has {column} in place {place}"
        refusal = client.get("/api/candidates?unknown=1").json["error"]
        yield from (f"/api takes {name}" for name in refusal.partition("; use ")[2].split(", "))


def surface():
    return {*python_names(), *settings(), *commands(), *routes()}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
