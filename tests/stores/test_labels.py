"""Labels, on SQLite, on a standalone index, and on realfast's index."""

import io
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from rfkalman import Choice, ConfigError, Query, StoreError, open_store
from rfkalman.model.labels import LABELS, labels_of

from ..formats.generate import FOLDER
from ..support import settings_file
from ..support.hostindex import host_document, indices_of
from ..support.makers import record

ODD_USER = 'Zoë: o\'Neill, "<b>" %_*'


@pytest.fixture
def store(own_store):
    with open_store(config=own_store) as opened:
        opened.put([record(name, packed=b"spectrum", kalman_snr=7.0) for name in "abcd"])
        yield opened


def ids(store, **query):
    return sorted(document["candId"] for document in store.find(Query(**query)))


def test_each_user_has_one_label_which_the_next_replaces(store):
    assert store.label(["a", "b", "nobody"], "rfi", "ana") == ["nobody"]
    store.label(["a"], "noise", ODD_USER)
    store.label(["b"], "mock", "ana")
    found = store.get(["a", "b", "c"])
    assert labels_of(found["a"]) == {"ana": "rfi", ODD_USER: "noise"}
    assert found["a"]["kalman_labels"] == ["noise", "rfi"]
    assert found["b"]["kalman_labelled_by"] == ["ana:mock"]
    store.label(["b"], None, "ana")
    assert store.get(["b"])["b"] == found["c"] | {"candId": "b"}


def test_queries_agree_with_a_plain_filter(own_store, rng):
    """With more candidates than SQLite samples, so that rare and common labels part ways."""
    names = [f"c{number}" for number in range(600)]
    truth = {name: {} for name in names}
    with open_store(config=own_store) as store:
        store.put([record(name, dec=n / 10, ra=float(n % 7)) for n, name in enumerate(names)])
        for user, label, count in (("ana", "rfi", 300), ("ana", "bad", 3), (ODD_USER, "rfi", 4)):
            chosen = rng.choice(names, count, replace=False).tolist()
            store.label(chosen, label, user)
            for name in chosen:
                truth[name][user] = label
        for user in (None, "ana", ODD_USER, "Ana"):
            seen = {
                name: {label for who, label in by_user.items() if user in (None, who)}
                for name, by_user in truth.items()
            }
            for label in LABELS:
                expected = sorted(name for name in names if label in seen[name])
                assert ids(store, label=label, user=user) == expected
                assert store.matches(Query(label=label, user=user)).count == len(expected)
            assert ids(store, labelled=True, user=user) == sorted(filter(seen.get, names))
            waiting = sum(not labels for labels in seen.values())
            assert store.count(Query(unlabelled=True, user=user)) == waiting
        assert ids(store, min_dec=1.05, max_dec=1.45, max_ra=5.5) == ["c11", "c12", "c14"]


def test_labels_outlast_a_new_score_even_one_that_was_read_before_they_changed(store):
    store.label(["a", "b"], "rfi", "ana")
    read = store.get(["a", "b"])
    store.label(["b"], None, "ana")
    store.put([record(name, **read[name] | {"kalman_snr": 9.0}) for name in "ab"])
    store.put([record("a", kalman_snr=10.0)])
    after = store.get(["a", "b"])
    assert [(item["kalman_snr"], labels_of(item)) for item in after.values()] == [
        (10.0, {"ana": "rfi"}),
        (9.0, {}),
    ]


def test_a_labelled_candidate_keeps_its_spectrum_from_pruning(store):
    store.label(["a", "b"], "noise", "ana")
    store.label(["b"], None, "ana")
    assert store.prune(Choice(below_snr=8.0)).spectra == 3
    assert list(store.packed(list("abcd"))) == ["a"]


def test_users_and_a_rescoring_at_once_lose_nothing(store, own_store):
    def work(number):
        with open_store(config=own_store) as own:
            own.label(list("abcd"), "rfi", f"user{number}")
            own.put([record(name, kalman_snr=8.0) for name in "abcd"])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert [len(labels_of(item)) for item in store.get(list("abcd")).values()] == [4] * 4


@pytest.mark.parametrize(
    ("label", "user", "cause"),
    [("real", "ana", "label must"), ("rfi", " ", "user must"), ("rfi", "a\x1b", "user must")],
)
def test_a_wrong_label_or_name_is_refused(store, label, user, cause):
    with pytest.raises(ConfigError, match=cause):
        store.label(["a"], label, user)


def test_a_store_that_was_opened_to_read_takes_no_label(store, own_store):
    with pytest.raises(StoreError, match="read-only"):
        open_store(config=own_store, read_only=True).label(["a"], "rfi", "ana")


def test_beside_realfast_only_our_fields_change_and_labels_move_with_the_document(site):
    new, final = indices_of(site)
    new.push_many([host_document(name) for name in ("a", "unscored")])
    with open_store(config=site) as store:
        store.put([record("a", snr1=7.0)])
        before = new.get("a")
        final.push(before)  # realfast has copied it, and is about to delete the original
        assert store.label(["a", "unscored"], "rfi", "my_tags") == ["unscored"]
        added = {"kalman_labels": ["rfi"], "kalman_labelled_by": ["my_tags:rfi"]}
        added["kalman_key_revision"] = 1
        assert new.get("a") == final.get("a") == before | added
        assert new.get("unscored") == host_document("unscored")


def test_a_store_of_the_first_release_is_read_as_unlabelled_and_then_takes_labels(tmp_path):
    shutil.copy(FOLDER / "1" / "store.sqlite", tmp_path)
    before = (tmp_path / "store.sqlite").read_bytes()
    reader = open_store("store.sqlite", read_only=True)
    every = ids(reader)
    assert ids(reader, unlabelled=True) == every
    assert ids(reader, label="rfi") == ids(reader, min_dec=0.0) == []
    assert (tmp_path / "store.sqlite").read_bytes() == before
    open_store("store.sqlite").label(every[:1], "rfi", "ana")
    assert ids(reader, label="rfi") == every[:1]


def test_the_commands_label_select_export_and_rescore(run, own_store, monkeypatch, tmp_path):
    shutil.copy(FOLDER / "4" / "store.sqlite", tmp_path / "old.sqlite")
    first, *others = ids(open_store("old.sqlite"), status="ok")
    assert run("label", first, "Mock", "--store", "old.sqlite", "--user", "bo").status == 0
    settings = ("--config", settings_file(own_store))
    assert run("reprocess", "old.sqlite", *settings).status == 0  # which copies the label

    monkeypatch.setenv("RFKALMAN_USER", "ana")
    monkeypatch.setattr(
        "sys.stdin", io.StringIO(run("query", "--unlabelled", "--json", *settings).out)
    )
    assert run("label", "-", "rfi", *settings).err == f"ana labelled {len(others)} candidates rfi\n"
    assert run("reprocess", "--stale", "--force", *settings).status == 0

    assert run("query", "--unlabelled", "--json", *settings).documents == []
    (left,) = run("query", "--unlabelled", "--user", "ana", "--json", *settings).documents
    assert left["candId"] == first
    assert "labelled mock" in run("query", "--label", "mock", *settings).out
    run("export", "mock.csv", "--label", "mock", *settings)
    assert (tmp_path / "mock.csv").read_text().count("bo:mock") == 1


def test_the_command_names_what_it_cannot_find_and_creates_no_store(run, tmp_path):
    assert run("label", "a", "rfi", "--store", "typo.sqlite").failed(1, "no such store")
    assert not (tmp_path / "typo.sqlite").exists()
    open_store("a.sqlite").put([record("a")])
    assert run("label", "b", "rfi", "--store", "a.sqlite").failed(1, "no candidate b")
    assert run("label", "a", "real", "--store", "a.sqlite").failed(2, "astrophysical")
