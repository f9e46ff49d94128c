"""Write a small store, outbox and spool as this code does: ``python -m tests.formats.generate N``.

Run it once for each new format version N. Existing folders never change, and every release must
open them all.
"""

import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from rfkalman import Config, Indexing, open_store
from rfkalman.live.tap_file import list_targets
from rfkalman.model.candidate import Candidate
from rfkalman.model.exposure import Exposure
from rfkalman.outbox.announcements import Announcement, Announcements, Delivery, record_path
from rfkalman.outbox.outbox import Outbox
from rfkalman.scoring.records import record_of
from rfkalman.sources.rfpipe.tap.description import Target
from rfkalman.spectra.visibilities.burst import visibility_burst
from rfkalman.spectra.visibilities.samples import samples_of
from rfkalman.studies.demo import demo_candidates
from rfkalman.studies.simulated.interferometer import Array

from ..support.made_up_host import Event, MadeUpHost, new_state
from ..support.tapping import installed_tap

FOLDER = Path(__file__).parent


def refined_candidate():
    array = Array.like_the_vla(nchan=64)
    row = array.noise(np.random.default_rng(0), 2) + array.source(1e-5, 0, np.ones(64), 12, 2)
    samples = samples_of(row, array.u, array.v)
    burst = visibility_burst(samples, (0, 0), np.full(2, 5e-5), array.freqs_mhz, centre=(1.4, 0.6))
    fields = {"candId": "refined", "source": "flat burst", "snr1": 9.0, "kalman_threshold": 9.5}
    return Candidate(fields | {"kalman_recording": "01234567"}, replace(burst, unresolved_snr=12.0))


def write_alerts(config, records):
    """An announcement that one receiver has and another lacks, and an event held in a storm."""
    announcements = Announcements(record_path(config))
    announcements.add(Announcement("A burst", "Its body", [records[-2].document], b"picture"))
    announcements.note(1, "voevents", Delivery("VOEvent", "sent"))
    announcements.note(1, "0123456789ab", Delivery("notify 1 (json)", "failed", "it is down"))
    announcements.hold([records[2].document])


def write_spool(folder):
    """A segment with a window, visibilities, w and the steady sky; its receipt; and a tally.
    It has a target's beam too.

    The host saves another S/N than it triggered at. The spool is too small for more visibilities.
    """
    with MadeUpHost(in_realfast=True).imported() as host, installed_tap(folder, max_mb=2):
        list_targets(folder / "spool", [Target("R 1", 57.3, 28.6, 0.0, 388.0, 412.0, True)])
        state = new_state(timesub=None, sigma_image1=7.5)
        host.saves = {"snr1": 20.5}
        collection = host.run([Event(40, 30.0, fwhm=1.5, extra_dm=8)], state=state)
        host.elastic.indexcands(collection, "made.1.1", indexprefix="test")
    (folder / "rfkalman_tap.py").unlink()
    shutil.rmtree(folder / "__pycache__", ignore_errors=True)


if __name__ == "__main__":
    folder = FOLDER / sys.argv[1]
    folder.mkdir()
    config = Config(store=str(folder / "store.sqlite"))
    one_of_each = {candidate.fields["source"]: candidate for candidate in demo_candidates(0)}
    candidates = [*one_of_each.values(), refined_candidate()]
    # Another candidate with the last one's id, and no spectrum.
    candidates.append(Candidate({"candId": "refined", "snr1": 7.0, "kalman_origin": "0123"}))
    records = [record_of(candidate, config) for candidate in candidates]
    with open_store(config=config) as store:
        records[2:] = [outcome.record for outcome in store.write(records[2:])]
        store.put([Exposure("R 1", "made.1.1", 0, 60000.0, 60000.5, 2.0, noise=0.01).as_record()])
        store.keep([records[-1].document])
        store.label(["refined"], "astrophysical", "ana")
        store.label(["refined"], "mock", "bo")
        marks = {"kalman_known_source": "FRB 1", "kalman_known_kind": "repeater"}
        store.amend({"refined": marks | {"kalman_galactic_dm": 188.4, "kalman_announced": 60000.5}})
        records[-2] = replace(records[-2], document=store.get(["refined"])["refined"])
    indexed = replace(records[0], indexing=Indexing("testcands", records[0].scored_us))
    indexed = replace(indexed, forced=True)
    Outbox(config).add([indexed, replace(records[1], provisional=True)])
    write_alerts(config, records)
    write_spool(folder)
    (folder / "documents.json").write_text(
        json.dumps({item.id: item.document for item in records}, indent=1) + "\n"
    )
