"""What every store must do, run on SQLite, on a standalone index, and on realfast's index."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rfkalman import Config, Query, open_store
from rfkalman.errors import ConfigError
from rfkalman.stores.protocol import Axis
from rfkalman.stores.query import SORT_FIELDS

from ..support.hostindex import indices_of
from ..support.makers import record

SOURCES = ["FRB 121102", "frb 121102", "FRB", "x' OR '1'='1", 'a" OR *:* "', "%_*", "Ω星"]


class Filled:
    """A store, and for realfast's index the host that makes each document first."""

    def __init__(self, config, host=None):
        self.store = open_store(config=config)
        self._host = host
        self._known = set()

    def put(self, *records):
        new = {item.id: item.document for item in records if item.id not in self._known}
        self._known |= set(new)
        if self._host and new:
            self._host.push_many(
                [{k: v for k, v in item.items() if "kalman_" not in k} for item in new.values()]
            )
        assert self.store.put(records) == []

    def ids(self, **query):
        return [document["candId"] for document in self.store.find(Query(**query))]


@pytest.fixture
def on_sqlite():
    return Filled(Config(store="a.sqlite"))


@pytest.fixture
def on_server(site, request):
    config = replace(site, elastic=replace(site.elastic, mode=request.param))
    filled = Filled(config, indices_of(site)[0] if request.param == "realfast" else None)
    with filled.store:
        yield filled


def population(rng, count=150):
    records = []
    for number in range(count):
        snr1 = round(rng.uniform(6, 10), 1)
        fields = {
            "snr1": snr1,
            "canddm": 50.0 * int(rng.integers(9)),
            "canddt": 0.005 * 2 ** int(rng.integers(3)),
        }
        fields |= {
            "candmjd": 60000 + number * 1e-7,
            "scanId": f"d{number % 2}.{number % 3}",
            "datasetId": f"d{number % 2}",
        }
        fields |= {"source": SOURCES[number % 7], "kalman_snr": round(snr1 + rng.exponential(1), 1)}
        fields |= {"kalman_gain": fields["kalman_snr"] / snr1, "kalman_logp": -rng.exponential()}
        fields["kalman_flags"] = [
            flag
            for flag in ("narrowband_spike", "rfi_environment", "pooled_noise")
            if rng.random() < 0.2
        ]
        if number % 10 == 0:
            fields = {name: value for name, value in fields.items() if "kalman" not in name} | {
                "kalman_status": "no_spectrum"
            }
        if number % 13 == 0:
            del fields["source"], fields["candmjd"]
            fields |= {"kalman_config": "other"} if number % 2 else {"kalman_version": 0}
        records.append(record(f"c{rng.integers(1000):03}/{number} é", **fields))
    return records


FILTERS = [
    ({}, lambda d: True),
    ({"min_snr": 8.5, "max_snr": 9.3}, lambda d: 8.5 <= d.get("kalman_snr", 0) <= 9.3),
    ({"min_snr1": 7.1, "max_snr1": 7.7}, lambda d: 7.1 <= d["snr1"] <= 7.7),
    ({"min_gain": 1.2}, lambda d: d.get("kalman_gain", 0) >= 1.2),
    (
        {"min_dm": 100, "max_dm": 200, "max_width": 0.01},
        lambda d: 100 <= d["canddm"] <= 200 and d["canddt"] <= 0.01,
    ),
    (
        {"min_mjd": 60000.00000205, "max_mjd": 60000.00000305},
        lambda d: 60000.00000205 < d.get("candmjd", 0) < 60000.00000305,
    ),
    ({"scan": "d1.2"}, lambda d: d["scanId"] == "d1.2"),
    (
        {"dataset": "d0", "status": "no_spectrum"},
        lambda d: d["datasetId"] == "d0" and "kalman_snr" not in d,
    ),
    ({"flag": "pooled_noise"}, lambda d: "pooled_noise" in d["kalman_flags"]),
    ({"hide_interference": True}, lambda d: set(d["kalman_flags"]) <= {"pooled_noise"}),
    ({"rescued": 8.0}, lambda d: d["snr1"] < 8 <= d.get("kalman_snr", 0)),
    ({"stale_against": Config().scoring.fingerprint}, lambda d: "source" not in d),
    *(({"source": name}, lambda d, name=name: d.get("source") == name) for name in SOURCES),
]


def in_order(documents, sort="kalman_snr", ascending=False):
    def ties(item):
        return item.get("kalman_snr", -math.inf), item["candId"]

    present = sorted(
        (d for d in documents if sort in d), key=lambda d: (d[sort], ties(d)), reverse=not ascending
    )
    return present + sorted(
        (d for d in documents if sort not in d), key=ties, reverse=not ascending
    )


class Contract:
    def test_each_filter_matches_what_plain_python_does(self, filled, rng):
        filled.put(*(records := population(rng)))
        for query, test in FILTERS:
            expected = in_order([item.document for item in records if test(item.document)])
            assert expected, query
            assert list(filled.store.find(Query(**query))) == expected, query
            assert (
                filled.store.count(Query(**query, limit=1))
                == filled.store.matches(Query(**query)).count
                == len(expected)
            )

    def test_a_searchs_own_threshold_decides_what_is_rescued(self, filled):
        filled.put(
            record("by its own", snr1=6.5, kalman_snr=7.6, kalman_rescued=1),
            record("found anyway", snr1=7.7, kalman_snr=9.5, kalman_rescued=0),
            record("by the setting", snr1=7.7, kalman_snr=9.0),
            record("too faint", snr1=6.5, kalman_snr=7.6),
        )
        assert filled.ids(rescued=8) == ["by the setting", "by its own"]
        assert filled.ids(rescued=7, sort="snr1") == ["too faint", "by its own"]
        assert filled.store.count(Query(rescued=8, min_snr=8)) == 1

    def test_every_order_and_page(self, filled, rng):
        filled.put(*(records := population(rng)))
        for sort in SORT_FIELDS:
            for ascending in (False, True):
                expected = [
                    d["candId"]
                    for d in in_order([item.document for item in records], sort, ascending)
                ]
                assert filled.ids(sort=sort, ascending=ascending) == expected
                assert (
                    filled.ids(sort=sort, ascending=ascending, offset=135, limit=10)
                    == expected[135:145]
                )
        assert filled.ids(limit=0) == filled.ids(offset=999) == []

    def test_aggregates_equal_numpys(self, filled, rng):
        filled.put(*(records := population(rng)))
        scored = [item.document for item in records if "kalman_snr" in item.document]
        x, y = (np.array([item[name] for item in scored]) for name in ("snr1", "kalman_snr"))
        edges = np.array([6.5, 7, 8, 9.95])
        matches = filled.store.matches(Query(status="ok"))
        assert matches.extent("kalman_snr") == (y.min(), y.max())
        assert (matches.histogram(Axis("snr1", edges)) == np.histogram(x, edges)[0]).all()
        grid = matches.histogram(Axis("snr1", edges), Axis("kalman_snr", edges[1:]))
        assert (grid == np.histogram2d(x, y, (edges, edges[1:]))[0]).all()
        assert filled.store.matches(Query(source="nobody")).extent("snr1") is None
        statuses, flags = filled.store.tally()
        assert statuses == {"ok": 135, "no_spectrum": 15}
        assert flags["pooled_noise"] == sum(
            "pooled_noise" in item["kalman_flags"] for item in scored
        )

    def test_paging_goes_past_ten_thousand(self, filled):
        filled.put(
            *(
                record(f"{n:05}", **({"kalman_snr": float(n // 4000)} if n < 7000 else {}))
                for n in range(10_050)
            )
        )
        assert filled.ids(ascending=True) == [f"{number:05}" for number in range(10_050)]
        assert filled.ids(offset=10_048, limit=5) == ["07001", "07000"]
        assert filled.ids(sort="source", offset=10_049) == ["07000"]
        assert filled.store.count(Query()) == 10_050

    def test_writing_is_idempotent_and_the_newest_score_wins_in_any_order(self, filled):
        old = record("a", 1, b"old", kalman_snr=1.0, kalman_modulation=2.0)
        new = record("a", 2, b"new", kalman_snr=2.0)
        for records in ([old], [old], [new], [old], [new, old]):
            filled.put(*records)
        assert list(filled.store.find(Query())) == [new.document]
        assert filled.store.get(["a", "b"]) == {"a": new.document}
        assert filled.store.packed(["a", "b"]) == {"a": b"new"}

    @pytest.mark.parametrize("status", ["no_spectrum", "error"])
    def test_a_missing_spectrum_or_a_failure_never_replaces_a_score(self, filled, status):
        good = record("a", 5, b"kept", kalman_snr=9.0)
        for item in (
            record("a", 7, kalman_status=status),
            good,
            record("a", 9, kalman_status=status),
        ):
            filled.put(item)
        assert filled.store.get(["a"]) == {"a": good.document}
        assert filled.store.packed(["a"]) == {"a": b"kept"}

    def test_a_score_from_a_spectrum_never_replaces_one_from_visibilities(self, filled):
        refined = record("a", 5, b"kept", kalman_snr=12.0, kalman_basis="visibilities")
        for item in (
            record("a", 7, b"before", kalman_snr=9.0, kalman_basis="spectrum"),
            refined,
            record("a", 9, b"after", kalman_snr=9.5, kalman_basis="spectrum"),
        ):
            filled.put(item)
        assert filled.store.get(["a"]) == {"a": refined.document}
        assert filled.store.packed(["a"]) == {"a": b"kept"}

    def test_each_outcome_is_reported(self, filled):
        filled.put(record("a", 5, kalman_snr=1.0), record("b", 5, kalman_snr=1.0))
        outcomes = filled.store.write([record("a", 6), record("b", 4), record("a", 6)])
        assert [outcome.kind for outcome in outcomes] == ["replaced", "outranked", "present"]

    def test_a_score_stored_without_a_spectrum_does_not_keep_an_older_one(self, filled):
        filled.put(record("a", 1, b"old"))
        filled.put(record("a", 3))
        filled.put(record("a", 2, b"late"))
        assert filled.store.packed(["a"]) == {}
        filled.put(record("a", 4, b"new"))
        assert filled.store.packed(["a"]) == {"a": b"new"}

    def test_only_a_forced_score_replaces_one_stamped_in_the_future(self, filled):
        next_year_us = record("a").scored_us + 365 * 86400 * 10**6
        filled.put(record("a", next_year_us, b"wrong clock", kalman_snr=1.0))
        new = record("a", packed=b"new", kalman_snr=2.0)
        assert [outcome.kind for outcome in filled.store.write([new])] == ["future"]
        assert filled.store.packed(["a"]) == {"a": b"wrong clock"}
        failure = replace(record("a", kalman_status="error"), forced=True)
        outcomes = filled.store.write([failure, replace(new, forced=True)])
        assert [outcome.kind for outcome in outcomes] == ["outranked", "replaced"]
        assert filled.store.get(["a"]) == {"a": new.document}
        assert filled.store.packed(["a"]) == {"a": b"new"}

    @pytest.mark.parametrize("order", [1, -1])
    def test_a_score_from_binned_channels_never_replaces_an_exact_one(self, filled, order):
        exact = record("a", 1, b"exact", kalman_snr=9.0)
        binned = record("a", 2, b"binned", kalman_snr=8.0, kalman_flags=["binned_spectrum"])
        for item in [exact, binned][::order]:
            filled.put(item)
        assert filled.store.get(["a"]) == {"a": exact.document}
        assert filled.store.packed(["a"]) == {"a": b"exact"}

    def test_a_kept_score_is_not_stale_until_it_is_written_again(self, filled):
        a, b, c = (record(name, 1, kalman_config="old") for name in "abc")
        filled.put(a, b, c)
        filled.put(record("b", 2, kalman_config="newer"))
        filled.store.keep([a.document, b.document])
        assert filled.ids(stale_against="now") == ["c", "b"]
        assert list(filled.store.find(Query(kept=True))) == [a.document]
        filled.put(record("a", 2, kalman_config="old"))
        assert filled.ids(kept=True) == []

    def test_a_value_that_cannot_be_stored_costs_only_its_own_record(self, filled):
        filled.put(record("a", 1), record("b", 1))
        failures = filled.store.put(
            [record("a", 2, kalman_snr=math.nan), record("b", 2, kalman_snr=3.0)]
        )
        assert [(failure.record.id, failure.kind) for failure in failures] == [("a", "rejected")]
        assert filled.ids(min_snr=0) == ["b"]


class TestSqlite(Contract):
    @pytest.fixture
    def filled(self, on_sqlite):
        return on_sqlite


@pytest.mark.parametrize("on_server", ["standalone", "realfast"], indirect=True)
class TestServer(Contract):
    @pytest.fixture
    def filled(self, on_server):
        return on_server


@pytest.mark.parametrize(
    "query", [{"sort": "candId; DROP"}, {"flag": "x"}, {"min_snr": math.nan}, {"limit": -1}]
)
def test_a_bad_query_names_its_parameter(query):
    with pytest.raises(ConfigError, match=next(iter(query))):
        Query(**query)
