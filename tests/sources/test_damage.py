"""Seeded mutations of every format: each is read or refused, and none crashes or hangs."""

import faulthandler
import warnings
from contextlib import suppress

import h5py
import numpy as np
import pytest

from rfkalman import Config, sources
from rfkalman.errors import SourceError
from rfkalman.model.cells import decoded
from rfkalman.model.statuses import STATUSES
from rfkalman.scoring.records import record_of
from rfkalman.sources import Batch, Labels, ReadOptions, read_candidates, waterfall_candidate
from rfkalman.sources.lists.text import parse

from ..support.makers import segment_pickle, write_filterbank
from .lists.examples import LISTS


def mutated(rng, content):
    """Damage near either end, where headers and structure are."""
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at = int(rng.integers(min(len(content), 1500 if rng.random() < 0.6 else 12_000)))
        at = at if rng.random() < 0.75 else len(content) - 1 - at
        content[at : at + int(rng.choice([0, 1, 1, 1, 4]))] = (
            rng.bytes(1) if rng.random() < 0.8 else b"\xff\xff\xff\x7f"
        )
    return bytes(content[: rng.integers(1, len(content))] if rng.random() < 0.1 else content)


def sample(kind, tmp_path, rng, request):
    path = tmp_path / f"sample.{kind}"
    values = rng.standard_normal((64, 32), dtype=np.float32)
    if kind == "pkl":
        return segment_pickle(0, 0, 1)
    if kind == "fits":
        return (request.getfixturevalue("data") / "rfi" / "test_4pol.fits").read_bytes()
    if kind == "cand":
        return LISTS["heimdall.cand"].replace("2.0", "0.0").encode()
    if kind == "fil":
        write_filterbank(path, values, nchans=32)
    elif kind == "h5":
        with h5py.File(path, "w") as file:
            file["waterfall"] = values
    elif kind == "npy":
        np.save(path, values)
    else:
        np.savez(path, wfall=values, dt=1.0)
    return path.read_bytes()


@pytest.mark.parametrize("kind", ["pkl", "fil", "fits", "npy", "npz", "h5", "cand"])
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path, rng, request, kind):
    original = sample(kind, tmp_path, rng, request)
    path = tmp_path / f"damaged.{kind}"
    refusals = []
    recording = write_filterbank(tmp_path / "data.fil", rng.normal(size=(700, 336)))
    options = ReadOptions(
        dm=0.0, time=0.002 if kind in ("fil", "fits") else None, axes="time,freq", data=recording
    )
    faulthandler.dump_traceback_later(300, exit=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(150):
            path.write_bytes(mutated(rng, original))
            try:
                for batch in read_candidates(path, options):
                    for candidate in batch.candidates:
                        assert record_of(candidate, Config()).document["kalman_status"] in STATUSES
            except SourceError as error:
                refusals.append(str(error))
    faulthandler.cancel_dump_traceback_later()
    assert 0 < len(refusals) < 150
    assert all(text.startswith(str(path)) and "\n" not in text for text in refusals)


@pytest.mark.parametrize("name", LISTS)
def test_a_damaged_list_of_any_dialect_fails_only_for_a_cause_that_it_names(tmp_path, rng, name):
    recording = write_filterbank(
        tmp_path / "a.fil", rng.normal(size=(2500, 16)), nchans=16, tstart=58682.62031671
    )
    causes = []
    for _ in range(25):
        (tmp_path / name).write_bytes(mutated(rng, LISTS[name].encode()))
        try:
            list(read_candidates(tmp_path / name, ReadOptions(data=recording)))
        except SourceError as error:
            causes.append(str(error))
    assert len(causes) < 25
    assert not [cause for cause in causes if "damaged or unsupported" in cause]


def test_the_list_parser_raises_nothing_but_its_own_error(rng):
    rows = 0
    for _ in range(500):
        for text in LISTS.values():
            with suppress(SourceError):
                rows += len(parse(decoded(mutated(rng, text.encode()))).detections)
    assert rows > 250 * len(LISTS)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("cands_rtpipe_corrupt.pkl", "damaged"),
        ("empty.fits", "no rows"),
        ("no_waterfall.h5", "no waterfall"),
        ("small.fil", "10 samples"),
    ],
)
def test_each_real_damaged_file_gets_its_cause_while_the_rest_is_stored(run, data, name, cause):
    result = run(
        "reprocess",
        data / "damaged" / name,
        data / "bursts" / "frb171004.h5",
        "--store",
        "a.sqlite",
    )
    assert result.failed(1, name, cause)
    assert len(run("query", "--store", "a.sqlite", "--json").documents) == 1


def recognises(head, path):
    return head.startswith(b"# MINE")


def read(path, options, cursor):
    yield Batch([waterfall_candidate(path, np.loadtxt(path), Labels(axes="time,freq"), options)], 1)


def test_an_entry_point_adds_a_format(run, tmp_path, monkeypatch, rng):
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info" / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (tmp_path / "mine-1.dist-info" / "entry_points.txt").write_text(
        f"[rfkalman.sources]\nmine = {__name__}\n"
    )
    np.savetxt("a.mine", rng.normal(size=(64, 32)), header="MINE")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sources, "_plugins", sources._plugins.__wrapped__)
    assert run("score", "a.mine", "--json").documents[0]["kalman_nchan"] == 32
