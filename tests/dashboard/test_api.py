import csv
import io

import numpy as np
import pytest

from rfkalman import Config, open_store
from rfkalman.dashboard.app import create_app
from rfkalman.outbox.outbox import Outbox

from ..support.makers import record
from .conftest import MARKUP, ODD_ID


def client_of(config):
    return create_app(open_store(config=config, read_only=True), config).test_client()


def test_both_stores_give_the_same_answers(on_sqlite, on_server, records):
    local = client_of(on_sqlite)
    remote = client_of(on_server)
    paths = [
        "candidates?sort=canddm&offset=20",
        "overview?hide_interference=1",
        "overview?source=none",
        "health",
        "gallery?limit=5",
        "sources?holding=BURST",
        "labels?id=linked&id=none",
    ]
    for path in (*paths, f"candidate?id={records[0].id}"):
        answer = local.get(f"/api/{path}")
        assert answer.status_code == 200
        assert remote.get(f"/api/{path}").json == answer.json, path


def test_aggregates_cover_all_matches_and_rescued_points_are_never_crowded_out(on_sqlite):
    bright = [
        record(n, snr1=40.0 + n, kalman_snr=41.0 + n, kalman_gain=1.0, canddm=1.0, candmjd=6e4)
        for n in range(1500)
    ]
    open_store(config=on_sqlite).put(bright)
    answer = client_of(on_sqlite).get("/api/overview?status=ok&limit=1").json
    for name in ("snr", "gain", "dm_time"):
        assert np.sum(answer[name]["counts"]) == answer["count"] == 1630
    assert sum(point["snr1"] < 8 for point in answer["points"]) == answer["rescued"] > 5
    assert sum(point["rescued"] for point in answer["points"]) == answer["rescued"]


def test_answers_say_what_is_rescued_and_leave_the_documents_as_stored(on_sqlite, records):
    client = client_of(on_sqlite)
    ranking = client.get("/api/candidates?limit=1000").json
    filtered = client.get("/api/candidates?rescued=1").json["candidates"]
    assert ranking["rescued_ids"] == [document["candId"] for document in filtered] != []
    stored = {item.id: item.document for item in records}
    assert {document["candId"]: document for document in ranking["candidates"]} == stored
    for threshold, expected in (("", True), ("7", False)):
        query = {"id": ODD_ID, "threshold": threshold}
        answer = client.get("/api/candidate", query_string=query).json
        assert (answer["rescued"], answer["document"]) == (expected, stored[ODD_ID])
    assert client.get("/api/candidate?id=linked&threshold=high").status_code == 400


@pytest.mark.parametrize(
    "parameter",
    [
        "min_snr=x",
        "max_dm=nan",
        "min_mjd=2023-02-30",
        "limit=1001",
        "limit=-1",
        "offset=1e9",
        "sort=1;DROP",
        "rescued=2",
        "flag=%27",
        "colour=1",
    ],
)
@pytest.mark.parametrize("route", ["candidates", "candidates.csv", "overview"])
def test_a_bad_parameter_gets_a_400_that_names_it(on_sqlite, route, parameter):
    answer = client_of(on_sqlite).get(f"/api/{route}?{parameter}")
    assert answer.status_code == 400
    assert answer.json["error"].startswith(parameter.split("=")[0])


@pytest.mark.parametrize(
    ("since", "until", "expected"),
    [
        ("2023-02-25", "2023-02-25", ["midnight", "noon"]),
        ("20230225", "2023-02-25T12", ["midnight", "noon"]),
        ("2023-02-25 12:00", "60001", ["next", "noon"]),
        ("2023-02-25T00:00:01Z", "2023-02-25 12:00:00 UTC", ["noon"]),
        ("2023-02-25T14:00+02:00", "2023-02-25T12:00", ["noon"]),
    ],
)
def test_the_api_and_the_command_take_the_times_that_are_shown(run, since, until, expected):
    times = {"midnight": 60000.0, "noon": 60000.5 + 0.4 / 86400, "next": 60001.0}
    open_store("a.sqlite").put([record(name, candmjd=mjd) for name, mjd in times.items()])
    client = client_of(Config(store="a.sqlite"))
    answer = client.get("/api/candidates", query_string={"min_mjd": since, "max_mjd": until}).json
    assert sorted(item["candId"] for item in answer["candidates"]) == expected
    printed = run("query", "--store", "a.sqlite", "--since", since, "--until", until).out
    assert sorted(name for name in times if name in printed) == expected


def test_it_is_read_only_and_answers_only_to_a_loopback_name(on_sqlite):
    client = client_of(on_sqlite)
    assert client.post("/api/candidates").status_code == 405
    assert client.delete("/api/candidate?id=linked").status_code == 405
    assert client.get("/api/candidates", headers={"Host": "other.example"}).status_code == 400
    assert client.get("/api/candidate").status_code == 400
    assert client.get("/api/candidate?id=none").status_code == 404


def test_only_web_links_are_passed_on(on_sqlite):
    odd, linked = (
        client_of(on_sqlite).get("/api/candidate", query_string={"id": name}).json
        for name in (ODD_ID, "linked")
    )
    assert (odd["plot_url"], odd["tags"], odd["portrait"]) == (None, {"ana": MARKUP}, None)
    assert linked["plot_url"] == "http://127.0.0.1:1/c.png"


def test_the_download_has_every_match_and_no_formula(on_sqlite, records):
    rows = list(csv.DictReader(io.StringIO(client_of(on_sqlite).get("/api/candidates.csv").text)))
    assert len(rows) == len(records)
    assert (rows[0]["source"], rows[0]["scanId"]) == (MARKUP, "'=1+1")
    assert float(rows[1]["kalman_logp"]) < 0


def test_health_shows_stale_scores_and_the_backlog(on_sqlite):
    open_store(config=on_sqlite).put([record("old", kalman_version=0)])
    Outbox(on_sqlite).add([record("a"), record("b")])
    answer = client_of(on_sqlite).get("/api/health").json
    assert answer["stale"] == 1
    assert answer["outbox"]["waiting"] == 2
    assert answer["statuses"]["no_spectrum"]["count"] == 2
    assert sum(answer["logp"]["noise"]) == pytest.approx(sum(answer["logp"]["counts"])) == 128


def test_a_store_that_is_down_gives_a_503_without_credentials(unreachable, monkeypatch):
    monkeypatch.setenv("RFKALMAN_ELASTIC_PASSWORD", "hunter2")
    for route in ("candidates", "candidates.csv", "health"):
        answer = client_of(unreachable).get(f"/api/{route}")
        assert answer.status_code == 503
        assert "cannot reach" in answer.text
        assert "hunter2" not in answer.text
