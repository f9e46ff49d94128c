from dataclasses import replace

import pytest

from rfkalman import Query, open_store

from ..support.makers import record


def test_a_block_closes_the_store_and_lets_an_error_through(monkeypatch):
    store = open_store("a.sqlite")
    closed = []
    monkeypatch.setattr(store, "close", lambda: closed.append(True))
    with store as entered:
        assert entered is store
        assert not closed
    with pytest.raises(KeyError), store:
        raise KeyError
    assert len(closed) == 2


def test_after_a_block_other_readers_of_a_server_see_what_was_written(site):
    config = replace(site, elastic=replace(site.elastic, mode="standalone"))
    with open_store(config=config) as store:
        store.put([record("a")])
    with open_store(config=config, read_only=True) as reader:
        assert reader.count(Query()) == 1
