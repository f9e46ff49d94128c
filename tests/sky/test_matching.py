"""Naming candidates, as they are scored and afterwards."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from rfkalman import Config, Query, open_store
from rfkalman.model.candidate import Candidate
from rfkalman.scoring.records import record_of
from rfkalman.sky.catalogue import Catalogue, KnownSource
from rfkalman.sky.matching import KnownSources
from rfkalman.sky.position import Position, Sighting
from rfkalman.stores.query import select

from ..support import settings_file
from ..support.made_up_host import Event, MadeUpHost
from ..support.makers import record, write_filterbank
from ..support.tapping import followed

SOURCES = [
    KnownSource("exact", Position(0.0, 10.0), 0.0, 100.0),
    KnownSource("vague", Position(0.0, 10.05), 600.0, 100.0),
    KnownSource("no DM", Position(50.0, 0.0), 1.0, None),
    KnownSource("pole", Position(180.0, 89.9999), 0.0, 500.0),
]
REFINED = {"l1": 0.0, "kalman_position_error": 0.5, "canddm": 100.0}


@pytest.mark.parametrize(
    ("document", "name"),
    [
        (REFINED | {"kalman_ra": 359.999, "kalman_dec": 10.0, "ra": 5, "dec": 5}, "exact"),
        (REFINED | {"kalman_ra": 0.004, "kalman_dec": 10.0}, "vague"),
        (REFINED | {"kalman_ra": 0.004, "kalman_dec": 10.0, "kalman_position_error": 5}, "exact"),
        (REFINED | {"kalman_ra": 0.0, "kalman_dec": 10.3}, None),
        (
            REFINED
            | {"kalman_ra": 0.0, "kalman_dec": 10.1, "kalman_dm": 400, "kalman_dm_error": 99},
            None,
        ),
        (REFINED | {"kalman_ra": 0.0, "kalman_dec": 10.0, "canddm": 200.0}, None),
        (
            REFINED | {"kalman_ra": 0.0, "kalman_dec": 10.0, "canddm": 400, "kalman_dm": 101},
            "exact",
        ),
        (
            REFINED
            | {"kalman_ra": 0.0, "kalman_dec": 10.0, "kalman_dm": 400, "kalman_dm_error": 99},
            "exact",
        ),
        (REFINED | {"kalman_ra": 0.0, "kalman_dec": 89.9999, "canddm": 500.0}, "pole"),
        (REFINED | {"kalman_ra": 50.0, "kalman_dec": 0.0}, "no DM"),
        ({"l1": 0.0, "ra": 0.01, "dec": 10.0, "canddm": 100.0}, "exact"),
        ({"ra": 0.0, "dec": 9.9, "canddm": 105.0}, "exact"),
        ({"ra": 0.0, "dec": 9.9, "canddm": 130.0}, None),
        ({"ra": 0.0, "dec": 9.5, "canddm": 100.0}, None),
        ({"ra": 50.0, "dec": 0.0, "canddm": 100.0}, None),
        ({"ra": "x", "dec": 10.0, "canddm": 100.0}, None),
    ],
)
def test_a_match_needs_the_position_within_both_errors_and_the_dm(document, name):
    source = KnownSources(Catalogue(SOURCES)).match(Sighting.of(document, beam_arcmin=15))
    assert (source and source.name) == name


def test_matching_agrees_with_trying_every_source(rng):
    ra, dec = rng.uniform(0, 360, 3000), np.degrees(np.arcsin(rng.uniform(-1, 1, 3000)))
    radii = 10 ** rng.uniform(0, 4, 3000)
    known = KnownSources(
        Catalogue(
            [KnownSource(str(n), Position(ra[n], dec[n]), radii[n], 50.0) for n in range(3000)]
        )
    )
    everything = SkyCoord(ra, dec, unit="deg")
    matched = 0
    for _ in range(200):
        place = Position(rng.uniform(0, 360), math.degrees(math.asin(rng.uniform(-1, 1))))
        apart = everything.separation(SkyCoord(*place, unit="deg")).arcsec
        allowed = {str(n) for n in np.flatnonzero(apart <= radii + 3600)}
        source = known.match(Sighting(place, 3600.0, 50.0, 10.0, False))
        assert source.name in allowed if allowed else source is None
        matched += bool(allowed)
    assert 50 < matched < 150


def test_a_dishs_pulse_is_named_as_it_is_scored_and_a_bad_row_stops_the_command(run, rng):
    data = rng.standard_normal((1500, 336))
    write_filterbank(Path("a.fil"), data, src_raj=33259.0, src_dej=543000.0)
    Path("my sources.csv").write_text("name,ra,dec,dm\nB0329+54,03:32:59.4,+54:34:43,26.8\n")
    command = ("score", "a.fil", "--dm", 27, "--time", 0.9, "--catalogue", "my sources.csv")
    assert "is B0329+54" in run(*command).out
    Path("my sources.csv").write_text("name,ra,dec,dm\nB0329+54,03:32:59.4,+94:34:43,26.8\n")
    assert run(*command).failed(2, "my sources.csv: line 2", "B0329+54")


@pytest.mark.parametrize("way", ["hook", "tap"])
def test_a_live_search_names_a_bad_row_and_goes_on_with_the_rest(way, tmp_path, caplog):
    ra, dec = math.degrees(1.0), math.degrees(0.5)
    Path("known.csv").write_text(f"name,ra,dec,dm,radius_deg\nbad,1\nFRB 1,{ra},{dec},400,1\n")
    config = Config(store="a.sqlite", catalogues=[tmp_path / "known.csv", tmp_path / "lost.csv"])
    with MadeUpHost().imported() as host, followed(way, tmp_path, config):
        host.run([Event(40, 30.0)])
    (document,) = open_store("a.sqlite").find(Query())
    assert (document["kalman_known_source"], document["kalman_known_kind"]) == ("FRB 1", "repeater")
    (complaint,) = (line for line in caplog.messages if "catalogue" in line)
    assert all(words in complaint for words in ("line 2 (bad 1)", "lost.csv"))


def test_a_new_catalogue_is_applied_without_rescoring_and_can_be_filtered_by(own_store, run):
    def at(name, ra):
        return record(name, packed=b"spectrum", kalman_snr=9.5, ra=ra, dec=0.0, canddm=50.0, l1=0.0)

    def ids(*flags):
        return sorted(
            item["candId"] for item in run("query", "--json", *flags, *settings).documents
        )

    settings = ("--config", settings_file(own_store))
    records = [at("p", 10.0), at("r", 20.0), at("new", 30.0)]
    with open_store(config=own_store) as store:
        store.put(records)
        store.label(["p"], "astrophysical", "ana")
        before, scored_us = store.get(["p"])["p"], store.last_scored_us()
    Path("known.csv").write_text("name,ra,dec,dm\nJ'1 <b>,10,0,50\nFRB 2,20,0,50\n")
    assert (
        "2 would change" in run("identify", "--catalogue", "known.csv", "--dry-run", *settings).out
    )
    assert ids("--known") == []
    assert "2 changed" in run("identify", "--catalogue", "known.csv", *settings).out
    assert (ids("--known"), ids("--hide-known")) == (["p", "r"], ["new", "r"])
    assert ids("--known-source", "J'1 <b>") == ["p"]
    with open_store(config=own_store) as store:
        names = {"kalman_known_source": "J'1 <b>", "kalman_known_kind": "other"}
        assert store.get(["p"])["p"] == before | names
        assert (store.last_scored_us(), store.packed(["p"])) == (scored_us, {"p": b"spectrum"})
        documents = list(store.find(Query()))
        for query in (Query(known=True), Query(hide_known=True), Query(undated=True, limit=9)):
            assert len(select(documents, query)) == store.count(query) > 0

    Path("known.csv").write_text("name,ra,dec,dm\nJ3,30,0,50\n")
    assert "3 changed" in run("identify", "--catalogue", "known.csv", *settings).out
    assert ids("--known") == ["new"]


def test_a_rescoring_keeps_a_name_unless_it_has_catalogues_of_its_own():
    Path("none.csv").write_text("name,ra,dec,dm\n")
    named = Candidate({"candId": "a", "ra": 1.0, "dec": 1.0, "kalman_known_source": "J1"})
    assert record_of(named, Config()).document["kalman_known_source"] == "J1"
    config = replace(Config(), catalogues=[Path("none.csv").absolute()])
    assert "kalman_known_source" not in record_of(named, config).document


def test_identify_gives_the_galaxys_published_dm_and_leaves_the_model_as_installed(run):
    import mwprop

    choice = Path(*mwprop.__path__, "nemod/params/which_model.inp")
    before = choice.stat().st_mtime_ns
    open_store("a.sqlite").put([record("frb", ra=82.9946, dec=33.1479), record("nowhere")])
    assert run("identify", "--store", "a.sqlite", "--galactic-dm").status == 0
    stored = open_store("a.sqlite").get(["frb", "nowhere"])
    assert round(stored["frb"]["kalman_galactic_dm"]) == 188
    assert "kalman_galactic_dm" not in stored["nowhere"]
    assert choice.stat().st_mtime_ns == before
