"""Kalman scores and calibrated significance for fast-radio-burst candidates."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .config import Config, load_config
    from .errors import RfkalmanError
    from .hooks.attach import register, unregister
    from .hooks.collection import score_collection
    from .model.score import Score, Scores
    from .scoring.arrays import score, score_many
    from .statistic.paper import fit_tail, kalman_score, log_tail
    from .statistic.tree import tree_score
    from .stores import open_store
    from .stores.query import Query

# Each name is imported on first use, so that `import rfkalman` costs the host nothing.
_HOMES = {
    "Config": "config",
    "Query": "stores.query",
    "RfkalmanError": "errors",
    "Score": "model.score",
    "Scores": "model.score",
    "fit_tail": "statistic.paper",
    "kalman_score": "statistic.paper",
    "load_config": "config",
    "log_tail": "statistic.paper",
    "open_store": "stores",
    "register": "hooks.attach",
    "score": "scoring.arrays",
    "score_collection": "hooks.collection",
    "score_many": "scoring.arrays",
    "tree_score": "statistic.tree",
    "unregister": "hooks.attach",
}

__all__ = [
    "Config",
    "Query",
    "RfkalmanError",
    "Score",
    "Scores",
    "fit_tail",
    "kalman_score",
    "load_config",
    "log_tail",
    "open_store",
    "register",
    "score",
    "score_collection",
    "score_many",
    "tree_score",
    "unregister",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rfkalman' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
