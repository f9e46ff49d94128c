import time
from dataclasses import replace
from types import SimpleNamespace

import pytest

from rfkalman import Config, open_store
from rfkalman.model.physics import mjd_of

from ..support import settings_file
from ..support.makers import record
from ..support.receivers import Webhook

FRB_121102 = {"kalman_ra": 82.99458, "kalman_dec": 33.14792}  # where the Galaxy's DM is 188


def burst(name, ago_s=600.0, **fields):
    """A record that passes every limit. A field of None is left out."""
    usual = {
        "kalman_snr": 12.8,
        "snr1": 6.6,
        "candmjd": mjd_of(time.time() - ago_s),
        "canddm": 560.0,
        "canddt": 0.005,
        "l1": 1e-3,
        "m1": 0.0,
        "kalman_position_error": 0.5,
        **FRB_121102,
    }
    return record(name, **{key: item for key, item in (usual | fields).items() if item is not None})


def with_alerts(config, **settings):
    return replace(config, alerts=replace(config.alerts, **settings))


@pytest.fixture
def webhook():
    with Webhook() as receiver:
        yield receiver


@pytest.fixture
def site_with(run, webhook):
    """Gives a store with a webhook, whose `alert` stores some records and runs the command once.

    The Galaxy's DM, which is slow, is checked only where a test asks for it.
    """

    def make(config=None, **settings):
        usual = {"notify": [webhook.url], "min_dm_excess": None}
        site = SimpleNamespace(
            config=with_alerts(config or Config(store="a.sqlite"), **usual | settings)
        )

        def put(*records):
            with open_store(config=site.config) as store:
                assert store.put(records) == []

        def command(*words):
            return run(*words, "--config", settings_file(site.config))

        def alert(*records, flag="--once"):
            put(*records)
            return command("alert", flag)

        vars(site).update(put=put, command=command, alert=alert)
        return site

    return make
