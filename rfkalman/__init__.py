"""Kalman scores and calibrated significance for fast-radio-burst candidates."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

__version__ = "0.3.0"

if TYPE_CHECKING:
    from .archive.one_file import PartlyReadError, score_file
    from .config import (
        AlertsConfig,
        Config,
        ConfigLike,
        ElasticConfig,
        OutboxConfig,
        ScoringConfig,
        load_config,
    )
    from .errors import ConfigError, MachineError, RfkalmanError, SourceError, StoreError
    from .live.collection import score_collection
    from .live.hook import register, unregister
    from .model.arrays import Floats, Ints
    from .model.candidate import Document, Indexing, Record
    from .model.score import Score, Scores
    from .scoring.arrays import score, score_many
    from .scoring.visibilities import score_visibilities
    from .statistic.paper import TailFit, fit_tail, kalman_score, log_tail
    from .statistic.tree import tree_score
    from .stores import open_store
    from .stores.protocol import (
        Axis,
        Choice,
        Matches,
        Outcome,
        Pruned,
        Store,
        Undelivered,
        Verdict,
        Written,
    )
    from .stores.query import Condition, Query

# Each name is imported on first use, so that `import rfkalman` costs the host nothing.
_HOMES = {
    "Axis": "stores.protocol",
    "Choice": "stores.protocol",
    "Condition": "stores.query",
    "AlertsConfig": "config",
    "Config": "config",
    "ConfigError": "errors",
    "ConfigLike": "config",
    "Document": "model.candidate",
    "ElasticConfig": "config",
    "Floats": "model.arrays",
    "Ints": "model.arrays",
    "MachineError": "errors",
    "Matches": "stores.protocol",
    "OutboxConfig": "config",
    "Outcome": "stores.protocol",
    "PartlyReadError": "archive.one_file",
    "Pruned": "stores.protocol",
    "Query": "stores.query",
    "Indexing": "model.candidate",
    "Record": "model.candidate",
    "RfkalmanError": "errors",
    "Score": "model.score",
    "Scores": "model.score",
    "ScoringConfig": "config",
    "SourceError": "errors",
    "Store": "stores.protocol",
    "StoreError": "errors",
    "TailFit": "statistic.paper",
    "Undelivered": "stores.protocol",
    "Verdict": "stores.protocol",
    "Written": "stores.protocol",
    "fit_tail": "statistic.paper",
    "kalman_score": "statistic.paper",
    "load_config": "config",
    "log_tail": "statistic.paper",
    "open_store": "stores",
    "register": "live.hook",
    "score": "scoring.arrays",
    "score_collection": "live.collection",
    "score_file": "archive.one_file",
    "score_many": "scoring.arrays",
    "score_visibilities": "scoring.visibilities",
    "tree_score": "statistic.tree",
    "unregister": "live.hook",
}

__all__ = [
    "AlertsConfig",
    "Axis",
    "Choice",
    "Condition",
    "Config",
    "ConfigError",
    "ConfigLike",
    "Document",
    "ElasticConfig",
    "Floats",
    "Indexing",
    "Ints",
    "MachineError",
    "Matches",
    "OutboxConfig",
    "Outcome",
    "PartlyReadError",
    "Pruned",
    "Query",
    "Record",
    "RfkalmanError",
    "Score",
    "Scores",
    "ScoringConfig",
    "SourceError",
    "Store",
    "StoreError",
    "TailFit",
    "Undelivered",
    "Verdict",
    "Written",
    "fit_tail",
    "kalman_score",
    "load_config",
    "log_tail",
    "open_store",
    "register",
    "score",
    "score_collection",
    "score_file",
    "score_many",
    "score_visibilities",
    "tree_score",
    "unregister",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'rfkalman' has no attribute {name!r}")
    home = importlib.import_module(f".{_HOMES[name]}", __name__)
    value = getattr(home, name)
    globals()[name] = value  # so that later uses do not come here
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
