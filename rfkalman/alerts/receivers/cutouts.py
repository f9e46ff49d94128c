"""Keeping an announced candidate's cut-out where no vote in realfast's portal deletes it."""

from __future__ import annotations

import os
import shutil
import time
from pathlib import Path

from ...config import Config
from ...errors import SourceError, cause_of, expanded
from ...model.candidate import Document
from ...model.known import TARGET
from ...outbox.announcements import Announcement, Delivery
from ...sources.rfpipe.sdm.file_index import FileIndex, cutout_name
from ...sources.rfpipe.sdm.scans import Scan, is_sdm, scans_of
from ...stores import needs_documents
from ...stores.protocol import Store

# realfast makes a cut-out some time after the document, and writes its BDF last.
_EXPECTED_S = 600.0
_GIVE_UP_S = 86400.0
_WRITTEN_S = 10.0  # a file that has not changed for so long is whole


class CutoutFolder:
    """``alerts.cutouts``. Each cut-out becomes a whole SDM there, with its BDF inside."""

    key = "cutouts"
    name = "cut-out"

    def __init__(self, config: Config, store: Store) -> None:
        self._store = store
        self._is_realfasts = needs_documents(config)
        self._folder = expanded(config.alerts.cutouts or "", "alerts.cutouts").absolute()
        self._sources = [
            expanded(folder, "alerts.cutouts_from") for folder in config.alerts.cutouts_from
        ]

    def send(self, announcement: Announcement) -> Delivery:
        """Keep those of all the candidates that it names."""
        now = self._store.get([document["candId"] for document in announcement.documents])
        documents = [old | now.get(old["candId"], {}) for old in announcement.documents]
        # realfast makes one for each candidate of its own.
        documents = [
            document
            for document in documents
            if cutout_name(document) or (self._is_realfasts and TARGET not in document)
        ]
        if not documents:
            return Delivery(self.name, "skipped", "it has no cut-out")
        missing = []
        for document in documents:
            try:
                self._keep(document)
            except SourceError as error:
                missing.append(cause_of(error))
        if not missing:
            return Delivery(self.name, "sent", ", ".join(sorted(set(map(cutout_name, documents)))))
        waited_s = time.time() - announcement.made_s
        if waited_s > _GIVE_UP_S:
            return Delivery(self.name, "given up", missing[0])
        return Delivery(self.name, "waiting" if waited_s < _EXPECTED_S else "failed", missing[0])

    def _keep(self, document: Document) -> None:
        """Raises `SourceError` if the cut-out is not all there yet."""
        name = cutout_name(document)
        if name in ("", ".."):
            raise SourceError("realfast has not named its cut-out")
        kept = self._folder / name
        if is_sdm(kept):  # a segment's candidates share one
            return
        scans = self._whole_copy(name, Path(str(document["sdmname"])))
        partial = self._folder / f".{name}.partial"
        shutil.rmtree(partial, ignore_errors=True)
        try:
            for table in filter(Path.is_file, scans[0].sdm.iterdir()):
                _link_or_copy(table, partial / table.name)
            for scan in scans:
                _link_or_copy(scan.bdf or scan.sdm, partial / "ASDMBinary" / scan.bdf_name)
            partial.rename(kept)
        finally:
            shutil.rmtree(partial, ignore_errors=True)

    def _whole_copy(self, name: str, as_named: Path) -> list[Scan]:
        """The scans that have their BDFs, in the first copy that has any."""
        folders = [*self._sources, as_named] if as_named.is_absolute() else self._sources
        files = FileIndex(folders, (), (), {name})
        copies = files.cutouts(name)
        for copy in copies:
            if scans := [scan for scan in scans_of(copy, files.bdf) if scan.bdf]:
                return scans
        what = f"the BDF of {name}" if copies else name
        raise SourceError(f"{what} is not under the folders of alerts.cutouts_from")


def _link_or_copy(source: Path, target: Path) -> None:
    """A hard link takes no space, and has whatever is still being written. A copy must wait."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source.resolve(), target)
    except OSError:
        if abs(time.time() - source.stat().st_mtime) < _WRITTEN_S:
            raise SourceError(f"{source.name} may still be being written") from None
        shutil.copyfile(source, target)
