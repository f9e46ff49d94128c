"""Random writes, labels, prunes, rescorings and moves, checked against a plain model.

Any of them may be killed or run short of memory, and the clock may be wrong.
"""

import os
import random
import signal
import sys
import time
import traceback
from dataclasses import replace
from itertools import count, product
from typing import NamedTuple

import numpy as np
import pytest

from rfkalman import Choice, Query, open_store
from rfkalman.cli import main
from rfkalman.model.candidate import Candidate
from rfkalman.model.labels import labels_of
from rfkalman.model.saved_spectrum import unpack
from rfkalman.outbox.outbox import Outbox
from rfkalman.outbox.sender import Sender
from rfkalman.outbox.writer import Writer
from rfkalman.scoring.records import record_of
from rfkalman.sources import read_candidates

from ..support import settings_file
from ..support.hostindex import host_document, indices_of
from ..support.makers import segment_pickle

STEPS = 40
# A candidate is an id and an S/N, so that three share each id.
CANDIDATES = list(product("abc", (6.0, 7.0, 9.0)))
HOSTS_CANDIDATES = list(zip("abcdefghi", (6.0, 7.0, 9.0) * 3, strict=True))
TAKE = "kalman_threshold"  # a field that any store keeps, to tell the writes apart
GAVE_UP = 2


class State(NamedTuple):
    """A candidate in the store: which write its score is from, and whether its spectrum is kept."""

    take: int
    is_scored: bool
    has_spectrum: bool


def after_write(old, new):
    return old if old and old.is_scored and not new.is_scored else new


def in_child(work, lifetime, is_killed):
    """Run `work` in a process that fails after so many calls in the stores' code, if ever.

    It is either killed, or refused memory once. Returns whether it did all its work.
    """
    if pid := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        assert status in (0, GAVE_UP, -signal.SIGKILL)
        return status == 0
    calls = count()

    def tick(frame, event, _argument):
        if "/rfkalman/stores/" in frame.f_code.co_filename and next(calls) == lifetime:
            if is_killed:
                os.kill(os.getpid(), signal.SIGKILL)
            raise MemoryError

    try:
        if lifetime is not None:
            sys.setprofile(tick)
        work()
    except BaseException:
        if lifetime is not None and sys.getprofile() is None:  # which raising has unset
            os._exit(GAVE_UP)
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


class Site:
    """The real store, and for each candidate the states and labels that it may now have."""

    def __init__(self, config, bursts, chance, candidates):
        self.config = config
        self.bursts = bursts
        self.chance = chance
        self.candidates = candidates
        self.allowed = {candidate: {None} for candidate in candidates}
        self.labels = {candidate: {None} for candidate in candidates}
        self.ids = {}
        self.takes = count()
        self.kills = 0
        self.focus = None  # the candidate that is being moved

    def survives(self, work):
        lifetime = round(10 ** self.chance.uniform(2, 3.7)) if self.chance.random() < 0.6 else None
        survived = in_child(work, lifetime, is_killed=self.chance.random() < 0.6)
        self.kills += not survived
        return survived

    def command(self, *words):
        settings = settings_file(self.config)

        def work():
            assert main([*map(str, words), "--config", str(settings)]) == 0

        return self.survives(work)

    def planned(self):
        planned = []
        chosen = self.chance.choices(self.candidates, k=self.chance.randint(1, 6))
        for name, snr1 in filter(None, [*chosen, self.focus]):
            take = next(self.takes)
            burst = self.bursts[take % len(self.bursts)] if self.chance.random() < 0.8 else None
            config = replace(self.config, save_spectra=self.chance.random() < 0.7)
            made = record_of(Candidate({"candId": name, "snr1": snr1, TAKE: take}, burst), config)
            planned.append(((name, snr1), State(take, bool(burst), bool(made.packed)), made))
        return planned

    def expect(self, planned, is_certain):
        for candidate, state, _ in planned:
            written = {after_write(old, state) for old in self.allowed[candidate]}
            self.allowed[candidate] = written if is_certain else written | self.allowed[candidate]

    def write(self):
        planned = self.planned()

        def work():
            writer = Writer(self.config)
            writer.write([made for *_, made in planned])
            writer.close()

        self.expect(planned, self.survives(work))

    def queue_a_day_ahead(self):
        planned = self.planned()
        right_ns = time.time_ns
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(time, "time_ns", lambda: right_ns() + 86400 * 10**9)
            patch.setattr(time, "time", lambda: time.time_ns() / 1e9)
            Outbox(self.config).add([made for *_, made in planned])
        Sender(self.config).send_due()
        assert Outbox(self.config).batches() == []
        self.expect(planned, is_certain=True)

    def give_label(self, candidate, label):
        with open_store(config=self.config) as store:
            assert store.label([self.ids[candidate]], label, "ana") == []

    def label(self):
        candidate = self.focus if self.focus in self.ids else self.chance.choice(list(self.ids))
        label = self.chance.choice(["rfi", "astrophysical", None, None])
        survived = self.survives(lambda: self.give_label(candidate, label))
        self.labels[candidate] = {label} if survived else {label} | self.labels[candidate]

    def label_during_prune(self):
        """It is given as the prune, which has made its choice, is about to remove the spectra."""
        candidate = self.chance.choice(list(self.ids))
        given = []

        def tick(frame, event, _argument):
            if event == "call" and frame.f_code.co_name in ("_delete", "writing") and not given:
                given.append(self.give_label(candidate, "interesting"))

        with open_store(config=self.config) as store:
            sys.setprofile(tick)
            try:
                store.prune(Choice(below_snr=1e9))
            finally:
                sys.setprofile(None)
        if given:
            self.labels[candidate] = {"interesting"}
        self.expect_pruned(self.ids, is_certain=True)

    def expect_pruned(self, candidates, is_certain):
        for candidate in candidates:
            if self.labels[candidate] == {None}:
                states = self.allowed[candidate]
                pruned = {state._replace(has_spectrum=False) for state in states}
                self.allowed[candidate] = pruned if is_certain else pruned | states

    def move(self):
        """As realfast does it, with something of ours between its reading and its copying."""
        new, final = indices_of(self.config)
        if unmoved := [each for each in self.candidates if new.get(each[0])]:
            self.focus = self.chance.choice(unmoved)
            read = new.get(self.focus[0])
            self.chance.choice([self.write, self.label, self.rescore])()
            final.push(read)
            new.delete(self.focus[0])
            assert new.count() + final.count() == len(self.candidates)  # which refreshes both
            self.focus = None
            if (
                self.chance.random() < 0.5
            ):  # before any sync, it must take no spectrum for an orphan
                self.command("prune")

    def prune(self):
        below = self.chance.choice([0, 6.5, 12])
        with open_store(config=self.config) as store:
            snrs = {key(item): item.get("kalman_snr", item["snr1"]) for item in store.find(Query())}
        survived = self.command("prune", "--below", below)
        self.expect_pruned([candidate for candidate, snr in snrs.items() if snr < below], survived)

    def rescore(self):
        scoring = replace(self.config.scoring, min_channels=self.chance.randint(8, 40))
        self.config = replace(self.config, scoring=scoring, save_spectra=self.chance.random() < 0.5)
        if self.command("reprocess", "--stale"):
            with open_store(config=self.config) as store:
                assert store.count(Query(stale_against=scoring.fingerprint)) == 0

    def check(self):
        assert main(["sync", "--config", str(settings_file(self.config))]) == 0
        with open_store(config=self.config, read_only=True) as store:
            ids = [f"{name}{end}" for name in "abcdefghi" for end in ("", "~2", "~3", "~4")]
            documents = store.get(ids)
            spectra = store.packed(ids)
            labelled = {document["candId"] for document in store.find(Query(labelled=True))}
        found = dict.fromkeys(self.candidates)
        for cand_id, document in documents.items():
            assert found[key(document)] is None, "it is stored twice"
            assert self.ids.setdefault(key(document), cand_id) == cand_id
            is_scored = document["kalman_status"] == "ok"
            found[key(document)] = State(document[TAKE], is_scored, cand_id in spectra)
            label = labels_of(document).get("ana")
            assert label in self.labels[key(document)]
            assert (cand_id in labelled) == bool(label)
            self.labels[key(document)] = {label}
            if cand_id in spectra:
                own = self.bursts[document[TAKE] % len(self.bursts)]
                np.testing.assert_allclose(unpack(spectra[cand_id]).spectrum, own.spectrum, 1e-5)
        for candidate, state in found.items():
            assert state in self.allowed[candidate], candidate
            self.allowed[candidate] = {state}


def key(document):
    return document["candId"].partition("~")[0], document["snr1"]


SEEDS = range(int(os.environ.get("RFKALMAN_TEST_SEEDS", "2")))


def exercise(config, folder, seed, candidates):
    (folder / "a.pkl").write_bytes(segment_pickle(0, 0, 7))
    (batch,) = read_candidates(folder / "a.pkl")
    site = Site(config, [each.burst for each in batch.candidates], random.Random(seed), candidates)
    with open_store(config=config) as store:
        store.put([])
    steps = {site.write: 6, site.prune: 1, site.rescore: 1, site.queue_a_day_ahead: 1}
    steps |= {site.label: 3, site.label_during_prune: 1}
    steps |= {site.move: 4} if candidates is HOSTS_CANDIDATES else {}
    for _ in range(STEPS):
        step = site.chance.choices(list(steps), list(steps.values()))[0] if site.ids else site.write
        step()
        site.check()
    assert site.kills > 5
    assert len(site.ids) > 6


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_is_lost(own_store, tmp_path, seed):
    exercise(own_store, tmp_path, seed, CANDIDATES)


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_is_lost_beside_realfast(site, tmp_path, seed):
    new, final = indices_of(site)
    new.push_many([host_document(name, snr1=snr1) for name, snr1 in HOSTS_CANDIDATES])
    exercise(site, tmp_path, seed, HOSTS_CANDIDATES)
    assert final.count() > 2
