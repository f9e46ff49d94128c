import pytest

from rfkalman import Query, open_store
from rfkalman.model.rescue import is_rescued

from ..support.makers import record


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"snr1": 7.99, "kalman_snr": 8.0}, True),
        ({"snr1": 8.0, "kalman_snr": 9.0}, False),
        ({"snr1": 7.0, "kalman_snr": 7.99}, False),
        ({"snr1": 7.0}, False),
        ({"kalman_snr": 9.0}, False),
    ],
)
def test_the_rule_and_a_query_agree_at_the_threshold_and_on_missing_values(fields, expected):
    candidate = record("a", **fields)
    store = open_store("a.sqlite")
    store.put([candidate])
    assert is_rescued(candidate.document, 8.0) is expected
    assert store.count(Query(rescued=8.0)) == expected
