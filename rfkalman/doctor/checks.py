"""Checking a deployment, and saying what to fix."""

from __future__ import annotations

import difflib
import importlib.metadata
import os
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..config import SECRET_VARIABLES, Config, variables
from ..config.loader import HostPreferences, host_preferences
from ..errors import RfkalmanError, StoreError, cause_of
from ..outbox import batch_files
from ..outbox.announcements import Announcements, record_path
from ..outbox.backlog import STUCK_S, Backlog
from ..outbox.folders import OutboxFolders
from ..outbox.outbox import Outbox
from ..outbox.states import CLOCK_SLACK_S, QUEUED, batches_in
from ..sources.rfpipe.spool import files_in
from ..sources.rfpipe.tallies import counts_in
from ..sources.rfpipe.tap import spool as tap_spool
from ..statistic.jit import cache_folder
from ..stores import file_of, open_store
from ..stores.query import Query
from ..stores.sqlite.connection import foreign_logs
from .alerts import examine_alerts, examine_catalogues
from .report import Finding, Level, Report
from .search import examine_counts, examine_rescue_settings, examine_scorer, examine_sets
from .server import examine_server

_TESTED_HOSTS = ("1.3.7", "1.6.3")
_NETWORK_FILE_SYSTEMS = ("nfs", "lustre", "cifs", "smb", "gpfs", "beegfs", "ceph", "fuse.sshfs")
_MOST_REASONS_SHOWN = 5  # keeps the report short


def examine(config: Config, spool: Path | None = None, preferences: Path | None = None) -> Report:
    """Look at the settings, host, store and backlog. Nothing is changed.

    A `spool` is the tap's, and `preferences` is a YAML file that may have rfpipe's.
    """
    report = Report([*_settings(config), *examine_catalogues(config), *_host()])
    findings = report.findings
    if spool is not None:
        findings += _spool(spool)
    host = HostPreferences({}) if preferences is None else host_preferences(preferences)
    findings += examine_rescue_settings(config, host)
    findings += examine_sets(config, host.sets, is_tap=spool is not None)
    if config.rescue:
        spools = OutboxFolders(config).spools()
        if spool is not None:
            findings.append(examine_scorer(spool))
            spools.append(spool)
        report.rescue = counts_in(spools)
        findings += examine_counts(report.rescue)
    if config.store is None:
        text = "none is named; give --store, or set store in the settings"
        findings.append(Finding("problem", "store", text))
        return report
    try:
        file = file_of(config.store)
        for finding in examine_server(config) if file is None else _file(file):
            findings.append(finding)
        if file is None:
            with suppress(StoreError):  # the checks of its indices have told why
                _measure(config, report)
        elif file.exists():
            _measure(config, report)
    except RfkalmanError as error:
        findings.append(Finding("problem", "store", cause_of(error)))
    try:
        report.alerts = Announcements(record_path(config), read_only=True).counts()
        findings += examine_alerts(config, report.alerts)
    except (StoreError, OSError) as error:
        findings.append(Finding("problem", "alerts", cause_of(error)))
    outbox = Outbox(config)
    report.backlog = outbox.backlog()
    findings += _backlog(outbox, report.backlog)
    for folder, flags in outbox.folders.others().items():
        if waiting := sum(map(batch_files.count_of, batches_in([folder], *QUEUED))):
            report.waiting_elsewhere += waiting
            text = (
                f"{waiting} scores in {folder} wait for {flags or 'a store of another name'}; "
                f"if that is this one, move its .jsonl files to {outbox.directory}"
            )
            findings.append(Finding("note", "outbox", text))
    return report


def _measure(config: Config, report: Report) -> None:
    """Add how many candidates the store has, and how recent they are."""
    with open_store(config=config, read_only=True) as store:
        report.candidates = store.count(Query())
        report.last_scored_us = store.last_scored_us()
    text = f"{config.store} holds {report.candidates} candidates"
    if report.last_scored_us is None:
        report.findings.append(Finding("ok", "store", text))
    elif report.last_scored_us / 1e6 > time.time() + CLOCK_SLACK_S:
        text += f", one of them stamped {report.last_score}; check the clocks"
        text += ", and replace it with reprocess --force"
        report.findings.append(Finding("problem", "store", text))
    else:
        report.findings.append(Finding("ok", "store", f"{text}, last scored {report.last_score}"))


def _settings(config: Config) -> Iterator[Finding]:
    yield Finding("ok", "settings", f"valid; kalman_config is {config.scoring.fingerprint}")
    known = [name for name, _ in variables()] + [
        *SECRET_VARIABLES,
        "RFKALMAN_CONFIG",
        "RFKALMAN_SPOOL",
    ]
    for name in os.environ:
        is_ours = name.startswith("RFKALMAN_") and not name.startswith("RFKALMAN_TEST_")
        if is_ours and name not in known:
            (close,) = difflib.get_close_matches(name, known, n=1, cutoff=0)
            yield Finding("problem", "settings", f"{name} is not a setting; did you mean {close}?")
    if not config.elastic.verify_certs:
        text = "TLS certificates are not verified; prefer elastic.ca_certs"
        yield Finding("note", "settings", text)


def examine_kernels(is_compiled: bool) -> Finding:
    """Whether a search will have to wait for the compiler, and whether it would every time."""
    if is_compiled:
        return Finding("ok", "install", "the scoring code is compiled")
    if cache_folder() is not None:
        return Finding("note", "install", "the scoring code is not compiled; run rfkalman compile")
    text = (
        "the scoring code is not compiled, and this account can keep none, so each process would "
        "compile it; run rfkalman compile as the install's owner, or set NUMBA_CACHE_DIR"
    )
    return Finding("problem", "install", text)


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def _host() -> Iterator[Finding]:
    version = _version("rfpipe")
    detector = _version("kalman-detector")
    if version is None:
        text = "rfpipe is not installed; only the live hook and reading SDMs need it"
        yield Finding("note", "host", text)
    elif detector is not None and not detector.startswith("0.0."):
        text = f"kalman-detector {detector} breaks rfpipe; pip install kalman-detector==0.0.5"
        yield Finding("problem", "host", text)
    elif version in _TESTED_HOSTS:
        yield Finding("ok", "host", f"rfpipe {version}")
    else:
        text = f"rfpipe {version} is untested; {' and '.join(_TESTED_HOSTS)} are tested"
        yield Finding("note", "host", text)


def _spool(folder: Path) -> Iterator[Finding]:
    if not folder.is_dir() or not _writable(folder):
        yield Finding("problem", "spool", f"{folder} is not a folder that watch can empty")
        return
    files = list(folder.glob(f"*{tap_spool.SUFFIX}"))
    waited_s = max(map(_age_s, files), default=0.0)
    if waited_s > STUCK_S:
        text = f"{len(files)} files have waited up to {waited_s:.0f} s; is rfkalman watch running?"
        yield Finding("problem", "spool", text)
    else:
        yield Finding("ok", "spool", f"{len(files)} files wait in {folder}")
    if lost := tap_spool.lost_in(folder):
        advice = f"mend the cause in the workers' logs, and delete *{tap_spool.LOST_SUFFIX}"
        yield Finding("problem", "spool", f"the tap has lost {lost} candidates; {advice}")
    if damaged := list(folder.glob(f"*{tap_spool.DAMAGED_SUFFIX}")):
        text = f"watch could not read {len(damaged)} files, such as {damaged[0]}"
        yield Finding("problem", "spool", text)


def _age_s(path: Path) -> float:
    try:
        return abs(time.time() - path.stat().st_mtime)  # its writer's clock may be ahead
    except OSError:  # as when watch has just taken it
        return 0.0


def _writable(path: Path) -> bool:
    """Whether `path` can be written, or created together with the folders that lead to it."""
    path = path.absolute()
    existing = next(place for place in (path, *path.parents) if place.exists())
    return os.access(existing, os.W_OK) and (existing == path or existing.is_dir())


def file_system(path: Path, mounts: Path = Path("/proc/mounts")) -> str:
    """Find the type of the file system that a path is on.

    Parameters
    ----------
    path
        It need not exist.
    mounts
        The table of mounted file systems, in Linux's format.

    Returns
    -------
    str
        Such as ``"ext4"`` or ``"nfs4"``, or "" if there is no such table.
    """
    if not mounts.exists():
        return ""
    resolved = path.resolve()
    holders = []
    for line in mounts.read_text().splitlines():
        _device, place, kind, *_ = line.split()
        place = place.replace(r"\040", " ")  # how the table writes a space
        if resolved.is_relative_to(place):
            holders.append((len(place), kind))
    _, innermost = max(holders, default=(0, ""))
    return innermost


def _file(path: Path) -> Iterator[Finding]:
    kind = file_system(path)
    if kind.startswith(_NETWORK_FILE_SYSTEMS):
        text = f"{path} is on {kind}, where SQLite's locks are unsafe; use a local disk"
        yield Finding("problem", "store", text)
    # SQLite also writes its journal beside the file.
    if not path.parent.is_dir() or not _writable(path) or not _writable(path.parent):
        text = f"{path} cannot be written; check its folder and permissions"
        yield Finding("problem", "store", text)
    elif not path.exists():
        yield Finding("ok", "store", f"{path} will be created")
    if advice := foreign_logs(path):
        yield Finding("problem", "store", f"{path} cannot be written: {advice}")


def _backlog(outbox: Outbox, backlog: Backlog) -> Iterator[Finding]:
    if not _writable(outbox.directory):
        text = f"{outbox.directory} cannot be written; set outbox.directory"
        yield Finding("problem", "outbox", text)
    if backlog.ahead_s > CLOCK_SLACK_S:
        text = f"{backlog.waiting} scores wait, dated up to {backlog.ahead_s:.0f} s in the future"
        yield Finding("problem", "outbox", f"{text}; check the clocks, and run rfkalman sync")
    elif backlog.waiting:
        level: Level = "problem" if backlog.oldest_s > STUCK_S else "note"
        waited = f"{backlog.waiting} scores have waited up to {backlog.oldest_s:.0f} s"
        folders = " or ".join(map(str, outbox.folders.all()))
        yield Finding(level, "outbox", f"{waited} in {folders}; run rfkalman sync")
    else:
        yield Finding("ok", "outbox", "no score is waiting for the store under this name")
    if spooled := files_in(outbox.folders.spool):
        unscored = (
            f"{len(spooled)} files of candidates in {outbox.folders.spool} are not scored yet"
        )
        yield Finding("note", "outbox", f"{unscored}; if their search has ended, run rfkalman sync")
    for reason, count in Counter(backlog.parked).most_common(_MOST_REASONS_SHOWN):
        parked = f"{count} scores were set aside because {reason}"
        yield Finding("problem", "outbox", f"{parked}; mend that and run rfkalman sync --parked")
    for sentence in backlog.routine():
        yield Finding("note", "outbox", sentence)
