import pytest

from rfkalman import Config, open_store
from rfkalman.model.candidate import Record
from rfkalman.model.exposure import Exposure

DAY = 60000  # 2023-02-25


def burst_at(days):
    document = {"candId": f"at{days}", "candmjd": DAY + days, "canddm": 300.0, "canddt": 0.005}
    return Record(document | {"kalman_status": "ok", "kalman_known_source": "R 1"})


@pytest.fixture
def searched():
    """Two stretches, one with a segment inside it, and a refusal. Bursts are in and around them."""
    spans = [(0.1, 0.3, None), (0.15, 0.2, None), (1.1, 1.2, None), (0.5, 0.5, "it had no data")]
    exposures = [
        Exposure("R 1", "scan", segment, DAY + start, DAY + stop, 0.0, refusal).as_record()
        for segment, (start, stop, refusal) in enumerate(spans)
    ]
    with open_store(config=Config(store="a.sqlite")) as store:
        store.write([*exposures, *map(burst_at, (-3, 0.1, 0.25, 0.3, 0.5, 1.15, 1.21))])


@pytest.mark.parametrize(
    ("bounds", "events", "days"),
    [
        ((), 4, 0.3),
        (("--min-mjd", "60000.2"), 3, 0.2),
        (("--min-mjd", "2023-02-26"), 1, 0.1),
        (("--max-mjd", "2023-02-25"), 3, 0.2),
    ],
)
def test_only_the_bursts_in_the_time_searched_count(searched, run, bounds, events, days):
    (target,) = run("targets", "--json", "--store", "a.sqlite", *bounds).documents
    assert (target["events"], target["seconds"]) == (events, pytest.approx(days * 86400))
