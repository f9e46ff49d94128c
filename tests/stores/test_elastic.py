"""Each way in which writing to realfast's index could harm the host or lose a score."""

import base64
import logging
import os
import shutil
from contextlib import closing
from dataclasses import replace

import pytest
import trustme

from rfkalman import Query, Record, load_config, open_store
from rfkalman.errors import StoreError
from rfkalman.stores.elastic import bulk, indices, mapping
from rfkalman.stores.elastic.mapping import OUR_FIELDS

from ..formats.generate import FOLDER
from ..support import need, settings_file
from ..support.hostindex import host_document, indices_of
from ..support.makers import record, segment_pickle
from ..support.proxy import Proxy
from ..support.server import Server, call


@pytest.fixture
def host(site):
    new, final = indices_of(site)
    new.push_many([host_document(name) for name in "abc"])
    return new, final


@pytest.fixture
def proxy(site):
    with Proxy(site.store) as proxy:
        yield proxy


@pytest.fixture
def store(site, proxy):
    with closing(open_store(proxy.url, site)) as store:
        yield store


def hosts_part(document):
    return {name: value for name, value in document.items() if not name.startswith("kalman_")}


def kinds(failures):
    return {failure.record.id: failure.kind for failure in failures}


def test_only_our_fields_are_written_and_no_document_is_created(host, store, proxy):
    failures = store.put(
        [record(name, kalman_snr=12.5, snr1=7.001, snrk=99.0, snrtot=99.0) for name in "az"]
    )
    assert kinds(failures) == {"z": "no_document"}
    assert hosts_part(host[0].get("a")) == host_document("a")
    assert host[0].get("a")["kalman_snr"] == 12.5
    assert host[0].push(host_document("z"))
    noting, _, *on_hosts = proxy.bulk_lines()
    assert noting["index"]["_index"] == f"{host[0].name}-journal"
    assert [list(line) for line in on_hosts] == [["update"], ["doc", "detect_noop"]]
    assert not any("_tags" in name for name in OUR_FIELDS)


def test_our_fields_are_mapped_before_a_first_value_of_zero(host, store):
    host[0].update("b", {"canddm": 0.5})
    store.put([record("a", kalman_snr=0), record("b", kalman_snr=0.5, canddm=0.5)])
    assert [item["candId"] for item in store.find(Query(min_snr=0.25, min_dm=0.25))] == ["b"]


def test_a_score_follows_its_document_to_the_final_index(site, host, store, run):
    new, final = host
    store.put([record("a", 1, kalman_snr=1.0, candmjd=60000.0000001)])
    new.move("a", final)  # the host creates that index by copying a scored document into it
    new.move("b", final)
    final.push(new.get("c"))  # copied, but not yet deleted
    assert (
        store.put([record(name, 2, kalman_snr=2.0, candmjd=60000.0000002) for name in "abc"]) == []
    )
    assert [final.get(name)["kalman_snr"] for name in "abc"] == [2.0] * 3
    assert (new.get("a"), new.get("b")) == (None, None)
    assert [item["candId"] for item in store.find(Query(min_mjd=60000.00000015))] == ["c", "b", "a"]
    assert run("doctor", "--config", settings_file(site)).status == 0


@pytest.mark.parametrize("interference", ["tag", "move", "newer score"])
def test_a_change_between_our_read_and_our_write_is_respected(
    site, host, store, proxy, interference
):
    new, final = host
    actions = {
        "tag": lambda: new.update("a", {"bo_tags": "rfi"}),
        "move": lambda: new.move("a", final),
        "newer score": lambda: open_store(config=site).put([record("a", 9, kalman_snr=9.0)]),
    }

    def once_before_the_write(_method, path, _body):
        if "_bulk" in path and interference in actions:
            actions.pop(interference)()

    proxy.intercept = once_before_the_write
    assert store.put([record("a", 5, kalman_snr=5.0)]) == []
    document = new.get("a") or final.get("a")
    assert document["kalman_snr"] == (9.0 if interference == "newer score" else 5.0)
    assert ("bo_tags" in document) == (interference == "tag")


def test_a_repeated_score_writes_nothing(host, store):
    store.put([record("a", 1, kalman_snr=1.0)])
    version = host[0].version("a")
    assert store.put([record("a", 1, kalman_snr=1.0)]) == []
    assert host[0].version("a") == version


def test_items_fail_one_by_one(host, store):
    failures = store.put(
        [record("a", kalman_snr="bright"), record("b", kalman_snr=1.0), record("x" * 600)]
    )
    assert kinds(failures) == {"a": "rejected", "x" * 600: "rejected"}
    assert (host[0].get("a"), host[0].get("b")["kalman_snr"]) == (host_document("a"), 1.0)


def test_a_full_disk_is_not_the_scores_fault(site, host, store):
    store.put([])
    call(f"{site.store}/{host[0].name}/_settings", "PUT", {"index.blocks.write": True})
    assert kinds(store.put([record("a")])) == {"a": "busy"}


def test_a_request_that_is_too_large_is_split(host, store, proxy):
    proxy.intercept = lambda _, path, body: "_bulk" in path and body.count(b"\n") > 2 and (413, {})
    assert store.put([record(name, kalman_snr=1.0) for name in "abc"]) == []
    assert store.count(Query()) == 3


def test_an_index_that_was_made_again_is_mapped_again(site, host, store):
    store.put([record("a")])
    call(f"{site.store}/{host[0].name}", "DELETE")
    host[0].push(host_document("a"))
    store.put([record("a", source="Two Words")])
    assert store.count(Query(source="Two Words")) == 1


def test_an_empty_server_says_which_mode_to_choose_and_keeps_the_scores(site, run, tmp_path):
    (tmp_path / "a.pkl").write_bytes(segment_pickle(0, 0, 2))
    config = ("--config", settings_file(site))
    assert run("score", "a.pkl", *config).failed(1, "--mode standalone", "rfkalman sync")
    assert run("query", *config).failed(1, "--mode standalone")
    assert "--mode standalone" in run("doctor", *config).out
    assert run("sync", "--mode", "standalone", *config).out.startswith("2 delivered")
    assert run("query", "--json", *config).documents == run("score", "a.pkl", "--json").documents


def test_standalone_mode_keeps_out_of_realfasts_index(site, host):
    with pytest.raises(StoreError, match="suppress"):
        open_store(config=replace(site, elastic=replace(site.elastic, mode="standalone"))).put(
            [record("z")]
        )
    assert host[0].count() == 3


def test_doctor_finds_a_field_that_was_mapped_by_accident(site, host, run):
    host[0].update("a", {"kalman_snr": 0})
    result = run("doctor", "--config", settings_file(site))
    assert result.status == 1
    assert "maps kalman_snr as long" in result.out


@pytest.mark.parametrize(
    ("version", "expected"),
    [
        ({"number": "6.3.2"}, {"_type": "newcand", "version": 3}),
        ({"number": "7.10.2"}, {"if_seq_no": 8, "if_primary_term": 1}),
        ({"number": "8.15.0"}, {"if_seq_no": 8, "if_primary_term": 1}),
        ({"number": "9.0.0"}, {"if_seq_no": 8, "if_primary_term": 1}),
        ({"number": "3.0.0", "distribution": "opensearch"}, {"if_seq_no": 8, "if_primary_term": 1}),
    ],
)
def test_each_dialects_requests_against_a_stub(version, expected):
    old = version["number"].startswith("6")
    found = {"found": True, "_version": 3} | ({} if old else {"_seq_no": 8, "_primary_term": 1})
    answers = {
        "/": {"version": version},
        "/newcands": {"newcands": {"mappings": {"newcand": {}} if old else {}}},
        f"/newcands/_mapping{'/newcand' * old}": {"acknowledged": True},
        "/newcands/_mget": {"docs": [found]},
        "/_bulk": {"items": [{"update": {"status": 200}}]},
    }
    with Proxy(None) as stub:
        stub.intercept = lambda _, path, __: (200, answers[path.removeprefix("/api").split("?")[0]])
        assert (
            open_store(f"{stub.url}/api/", {"elastic": {"moved_to": []}}).put([record("a")]) == []
        )
    assert stub.bulk_lines()[0] == {"update": {"_index": "newcands", "_id": "a", **expected}}


@pytest.mark.parametrize(
    ("answer", "cause"), [({"version": {"number": "5.6.0"}}, "6 or later"), ({}, "is not an")]
)
def test_other_servers_are_refused(answer, cause):
    with Proxy(None) as stub:
        stub.intercept = lambda *_: (200, answer)
        with pytest.raises(StoreError, match=cause):
            open_store(stub.url).put([record("a")])


@pytest.mark.server
def test_tls_and_passwords_on_a_real_secured_server(run, tmp_path, monkeypatch, caplog):
    need(
        version := os.environ.get("RFKALMAN_TEST_SECURE_SERVER"),
        "set RFKALMAN_TEST_SECURE_SERVER to 7.17.28 or later",
    )
    authority = trustme.CA()
    authority.cert_pem.write_to_path("ca.pem")
    (tmp_path / "a.pkl").write_bytes(segment_pickle(0, 0, 1))
    caplog.set_level(logging.DEBUG)
    with Server(version, authority) as server:
        store = ("--store", server.url, "--mode", "standalone")
        assert run("score", "a.pkl", *store).failed(1, "elastic.ca_certs")
        monkeypatch.setenv("RFKALMAN_ELASTIC_CA_CERTS", "ca.pem")
        assert run("sync", *store).failed(1, "RFKALMAN_ELASTIC_PASSWORD")
        monkeypatch.setenv("RFKALMAN_ELASTIC_USERNAME", "kalman")
        monkeypatch.setenv("RFKALMAN_ELASTIC_PASSWORD", server.password)
        said = run("-vv", "sync", *store)
        assert said.out.startswith("1 delivered")
        assert len(run("query", "--json", *store).documents) == 1
        monkeypatch.delenv("RFKALMAN_ELASTIC_CA_CERTS")
        assert run("query", *store).failed(1, "elastic.ca_certs")
    written = caplog.text + said.err + repr(load_config())
    assert base64.b64encode(f"kalman:{server.password}".encode()).decode() not in written
    assert server.password not in written


@pytest.mark.parametrize("key", ["aWQ6c2VjcmV0", "id:secret"])
def test_an_api_key_is_sent_and_never_logged(monkeypatch, caplog, key):
    monkeypatch.setenv("RFKALMAN_ELASTIC_API_KEY", key)
    caplog.set_level(logging.DEBUG)
    with Proxy(None) as stub:
        stub.intercept = lambda *_: (401, {})
        with pytest.raises(StoreError, match="refused the credentials"):
            open_store(stub.url).count(Query())
    assert stub.authorization == "ApiKey aWQ6c2VjcmV0"
    assert "aWQ6c2VjcmV0" not in caplog.text


def test_credentials_in_a_url_are_refused_and_not_repeated(run):
    result = run("query", "--store", "https://ana:hunter2@127.0.0.1:1")
    assert result.failed(2, "RFKALMAN_ELASTIC_PASSWORD")
    assert "hunter2" not in result.err


def test_an_index_of_format_1_opens_whole_and_can_be_rescored_and_pruned(site, run, tmp_path):
    """Its spectra are under their candidates' own ids, and its documents do not say so."""
    shutil.copy(FOLDER / "1" / "store.sqlite", tmp_path)
    old = open_store("store.sqlite", read_only=True)
    documents = {item["candId"]: item for item in old.find(Query())}
    spectra = old.packed(list(documents))
    config = replace(site, elastic=replace(site.elastic, mode="standalone"))
    settings = settings_file(config)
    with open_store(config=config) as store:
        (index,) = indices.created(store.connection, config.elastic.index, {})
        (saved,) = indices.created(
            store.connection, config.elastic.spectra_index, {"packed": "binary"}
        )
        store.put([])
        actions = []
        for name, document in documents.items():
            item = Record(document, scored_us=1)
            target = {"create": bulk.target_of(index, name)}
            actions.append(bulk.action_of(item, target, mapping.with_keys(item)))
            if name in spectra:
                body = {"packed": base64.b64encode(spectra[name]).decode()}
                actions.append(bulk.action_of(item, {"index": bulk.target_of(saved, name)}, body))
        assert bulk.send(store.connection, actions) == []
        assert "Removed 0 spectra that no" in run("prune", "--config", settings).out
        assert (store.get(list(documents)), store.packed(list(documents))) == (documents, spectra)
        rescored = run("reprocess", "--stale", "--config", settings).out
        assert f"Stored: 0 new, {len(spectra)} replaced" in rescored
        assert f"Removed {len(spectra)} spectra that no" in run("prune", "--config", settings).out
        assert store.packed(list(documents)).keys() == spectra.keys()
