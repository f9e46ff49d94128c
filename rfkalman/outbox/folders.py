"""Where a store's outbox is, however the store's name was spelt when scores were put in it."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from ..config import Config
from ..config.hashes import short_hash
from ..errors import expanded
from ..stores import file_of

# A hidden file in each folder says whose it is, as the folder's name is only a hash.
_LABEL = ".store.json"
_LINK = ".tap-"
_LOOPBACK = ("127.0.0.1", "localhost", "[::1]")
_DEFAULT_PORTS = {"http": 80, "https": 443}


class OutboxFolders:
    """The folders of the store that `config` names.

    Attributes
    ----------
    own
        The one that new scores go to.
    spool
        Where the hook keeps candidates while its kernels compile, and its tally of rescue.
    """

    def __init__(self, config: Config) -> None:
        self._index = config.elastic.index
        self._spellings = _spellings(config.store or "")
        self._base = None
        if file_of(config.store or "") is None or config.outbox.directory is not None:
            state_home = os.environ.get("XDG_STATE_HOME") or "~/.local/state"
            base = Path(config.outbox.directory or Path(state_home, "rfkalman"))
            self._base = expanded(base, "outbox.directory (RFKALMAN_OUTBOX_DIRECTORY)").absolute()
        self.own = self._folder_of(self._spellings[0])
        self.spool = self.own / "spool"

    def all(self) -> list[Path]:
        """`own`, and any that were filled under other spellings of the store's name."""
        labelled = [folder for folder in self._neighbours() if self._is_labelled_ours(folder)]
        # Earlier releases left no label.
        guessed = [folder for folder in map(self._folder_of, self._spellings) if folder.is_dir()]
        return list({path.resolve(): path for path in [*labelled, *guessed, self.own]}.values())

    def others(self) -> dict[Path, str | None]:
        """The outboxes of other stores beside ours, each with the flags that name it, if known."""
        ours = self.all()
        others = {}
        for folder in self._neighbours():
            if folder not in ours:
                label = _label_in(folder)
                others[folder] = label and f"--store {label[0]} --index {label[1]}"
        return others

    def label(self) -> None:
        """Say in `own`, which must exist, whose it is."""
        if self._base is not None and _label_in(self.own) is None:
            with suppress(OSError):  # the scores are found under this spelling all the same
                label = {"store": self._spellings[0], "index": self._index}
                (self.own / _LABEL).write_text(json.dumps(label))

    def note_spool(self, spool: Path) -> None:
        """Leave a link to a tap's spool, by which the dashboard finds what rescue has counted."""
        spool = spool.resolve()
        with suppress(OSError):  # it is there already, or the outbox will tell of its trouble
            self.spool.mkdir(parents=True, exist_ok=True)
            (self.spool / f"{_LINK}{short_hash(repr(spool), digits=16)}").symlink_to(spool)

    def spools(self) -> list[Path]:
        """The hook's `spool`, and those of the taps that have been noted."""
        return [self.spool, *self.spool.glob(f"{_LINK}*")]

    def _folder_of(self, store: str) -> Path:
        if self._base is None:
            return Path(f"{store}.outbox")
        # Each store and index has a folder of its own, so that no score strays into another.
        return self._base / short_hash(f"{store} {self._index}", digits=16)

    def _neighbours(self) -> list[Path]:
        if self._base is None:
            return []
        return sorted(self._base.glob("[0-9a-f]" * 16))

    def _is_labelled_ours(self, folder: Path) -> bool:
        store, index = _label_in(folder) or (None, None)
        if store is None or index != self._index:
            return False
        return not set(_spellings(store)).isdisjoint(self._spellings)


def _label_in(folder: Path) -> tuple[str, str] | None:
    try:
        label = json.loads((folder / _LABEL).read_text())
        return str(label["store"]), str(label["index"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def store_hash(config: Config) -> str:
    """What tells a store from others, however its name was spelt, without giving that away."""
    store = config.store or ""
    name = _spellings(store)[0 if file_of(store) else 1]
    return short_hash(f"{name} {config.elastic.index}", digits=16)


def _spellings(store: str) -> list[str]:
    """Names that are certain to mean this store. The first is the one that its outbox goes by.

    No name is looked up, as one address can serve several servers under different names.
    """
    if file := file_of(store):
        return [os.path.realpath(file), str(file.absolute())]
    parts = urlsplit(store)
    host = str(parts.hostname).removesuffix(".")  # in lower case
    if ":" in host:
        host = f"[{host}]"
    default_port = _DEFAULT_PORTS[parts.scheme]
    port = parts.port or default_port
    ports = [f":{port}", ""] if port == default_port else [f":{port}"]
    path = parts.path.rstrip("/")
    hosts = _LOOPBACK if host in _LOOPBACK else (host,)
    others = [f"{parts.scheme}://{name}{suffix}{path}" for name in hosts for suffix in ports]
    return [store.rstrip("/"), *others]
