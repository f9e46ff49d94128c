"""Random writes, collisions, kills, pruning and rescoring, checked against a plain model."""

import os
import random
import signal
import sys
import traceback
from dataclasses import replace
from itertools import count, product
from typing import NamedTuple

import numpy as np
import pytest

from rfkalman import Query, open_store
from rfkalman.cli import main
from rfkalman.model.candidate import Candidate
from rfkalman.model.saved_spectrum import unpack
from rfkalman.outbox.writer import Writer
from rfkalman.scoring.records import record_of
from rfkalman.sources import read_candidates

from ..support import settings_file
from ..support.makers import segment_pickle

STEPS = 40
# A candidate is an id and an S/N, so that three share each id.
CANDIDATES = list(product("abc", (6.0, 7.0, 9.0)))


class State(NamedTuple):
    """A candidate in the store: which write its score is from, and whether its spectrum is kept."""

    take: int
    is_scored: bool
    has_spectrum: bool


def after_write(old, new):
    return old if old and old.is_scored and not new.is_scored else new


def in_child(work, lifetime):
    """Run `work` in a process that is killed after so many calls in the stores' code, if ever."""
    if pid := os.fork():
        status = os.waitpid(pid, 0)[1]
        assert status in (0, signal.SIGKILL)
        return status == 0
    calls = count()

    def tick(frame, _event, _argument):
        if "/rfkalman/stores/" in frame.f_code.co_filename and next(calls) == lifetime:
            os.kill(os.getpid(), signal.SIGKILL)

    try:
        if lifetime is not None:
            sys.setprofile(tick)
        work()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


class Site:
    """The real store, and for each candidate the states that it may now be in."""

    def __init__(self, config, bursts, chance):
        self.config = config
        self.bursts = bursts
        self.chance = chance
        self.allowed = {candidate: {None} for candidate in CANDIDATES}
        self.ids = {}
        self.takes = count()
        self.kills = 0

    def survives(self, work):
        lifetime = round(10 ** self.chance.uniform(2, 3.7)) if self.chance.random() < 0.6 else None
        survived = in_child(work, lifetime)
        self.kills += not survived
        return survived

    def command(self, *words):
        settings = settings_file(self.config)

        def work():
            assert main([*map(str, words), "--config", str(settings)]) == 0

        return self.survives(work)

    def write(self):
        planned = []
        for name, snr1 in self.chance.choices(CANDIDATES, k=self.chance.randint(1, 6)):
            take = next(self.takes)
            burst = self.bursts[take % len(self.bursts)] if self.chance.random() < 0.8 else None
            config = replace(self.config, save_spectra=self.chance.random() < 0.7)
            made = record_of(Candidate({"candId": name, "snr1": snr1, "take": take}, burst), config)
            planned.append(((name, snr1), State(take, bool(burst), bool(made.packed)), made))

        def work():
            writer = Writer(self.config)
            writer.write([made for *_, made in planned])
            writer.close()

        survived = self.survives(work)
        for candidate, state, _ in planned:
            written = {after_write(old, state) for old in self.allowed[candidate]}
            self.allowed[candidate] = written if survived else written | self.allowed[candidate]

    def prune(self):
        below = self.chance.choice([0, 6.5, 12])
        with open_store(config=self.config) as store:
            snrs = {key(item): item.get("kalman_snr", item["snr1"]) for item in store.find(Query())}
        survived = self.command("prune", "--below", below)
        for candidate in (candidate for candidate, snr in snrs.items() if snr < below):
            pruned = {state._replace(has_spectrum=False) for state in self.allowed[candidate]}
            self.allowed[candidate] = pruned if survived else pruned | self.allowed[candidate]

    def rescore(self):
        scoring = replace(self.config.scoring, min_channels=self.chance.randint(8, 40))
        self.config = replace(self.config, scoring=scoring, save_spectra=self.chance.random() < 0.5)
        if self.command("reprocess", "--stale"):
            with open_store(config=self.config) as store:
                assert store.count(Query(stale_against=scoring.fingerprint)) == 0

    def check(self):
        assert main(["sync", "--config", str(settings_file(self.config))]) == 0
        with open_store(config=self.config, read_only=True) as store:
            ids = [f"{name}{end}" for name in "abc" for end in ("", "~2", "~3", "~4")]
            documents = store.get(ids)
            spectra = store.packed(ids)
        found = dict.fromkeys(CANDIDATES)
        for cand_id, document in documents.items():
            assert found[key(document)] is None, "it is stored twice"
            assert self.ids.setdefault(key(document), cand_id) == cand_id
            is_scored = document["kalman_status"] == "ok"
            found[key(document)] = State(document["take"], is_scored, cand_id in spectra)
            if cand_id in spectra:
                own = self.bursts[document["take"] % len(self.bursts)]
                np.testing.assert_allclose(unpack(spectra[cand_id]).spectrum, own.spectrum, 1e-5)
        for candidate, state in found.items():
            assert state in self.allowed[candidate], candidate
            self.allowed[candidate] = {state}


def key(document):
    return document["candId"].partition("~")[0], document["snr1"]


@pytest.mark.parametrize("seed", range(int(os.environ.get("RFKALMAN_TEST_SEEDS", "2"))))
def test_nothing_is_lost(own_store, tmp_path, seed):
    (tmp_path / "a.pkl").write_bytes(segment_pickle(0, 0, 7))
    (batch,) = read_candidates(tmp_path / "a.pkl")
    site = Site(own_store, [candidate.burst for candidate in batch.candidates], random.Random(seed))
    with open_store(config=own_store) as store:
        store.put([])
    for _ in range(STEPS):
        site.chance.choices([site.write, site.prune, site.rescore], [4, 1, 1])[0]()
        site.check()
    assert site.kills > 5
    assert len(site.ids) > 6
