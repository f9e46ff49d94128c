import numpy as np

from rfkalman import Config, score_file
from rfkalman.model.candidate import Candidate
from rfkalman.model.saved_spectrum import unpack
from rfkalman.scoring.records import record_of, records_of
from rfkalman.spectra.phased import phased_burst

from ..support.makers import FREQS, SAMPLE_S, add_burst, write_filterbank

VLA_FREQS = 2500 + 4.0 * np.arange(256)


def event(rng, integration, dm, l1=0.0, low=100, segment=0):
    """A band-limited event in rows so long that no sweep shows."""
    data = rng.standard_normal((60, 256, 4), dtype=np.float32).view(np.complex64)
    data[30, low : low + 30] += 2
    fields = {"candId": f"s{segment}-i{integration}-dm{dm}", "scanId": "s", "segment": segment}
    fields |= {"integration": integration, "canddm": dm, "canddt": 0.16, "l1": l1, "snr1": 7.0}
    return Candidate(fields, phased_burst(data, 30, VLA_FREQS, 160.0, dm))


def flags(candidates, config=None):
    return [item.document["kalman_flags"] for item in records_of(candidates, config or Config())]


def test_events_in_one_band_at_unrelated_dms_are_flagged_and_gain_nothing(rng):
    events = [
        event(rng, 10, 50),
        event(rng, 40, 200),
        event(rng, 90, 600),
        event(rng, 60, 50, low=9),
    ]
    *recurring, other = records_of(events, Config())
    for record in recurring:
        document = record.document
        assert (document["kalman_flags"], document["kalman_recurrences"]) == (["recurring_band"], 2)
        assert document["kalman_snr"] <= 7
        assert "2 other events" in document["kalman_reason"]
        assert record_of(Candidate(document, unpack(record.packed)), Config()).document == document
    assert other.document["kalman_snr"] > 10
    assert flags(events, Config(scoring={"test_recurrence": False})) == [[]] * 4


def test_events_at_one_dm_but_unrelated_positions_are_flagged(rng):
    events = [event(rng, 30 * n, 100, l1=2e-3 * n) for n in range(3)]
    assert flags(events) == [["recurring_band"]] * 3


def test_a_repeater_keeps_its_dm_and_position_and_is_not_flagged(rng):
    assert flags([event(rng, 30 * n, dm) for n, dm in enumerate((500, 560, 600, 540))]) == [[]] * 4


def test_one_burst_found_at_many_dms_is_one_event(rng):
    assert flags([event(rng, 30, dm) for dm in (50, 200, 600, 1200)]) == [[]] * 4


def test_a_list_is_compared_within_its_recording(tmp_path, rng):
    data = rng.normal(size=(5000, 336))
    rows = []
    for sample, dm in ((1500, 100), (2500, 300), (3500, 700)):
        data[sample : sample + 2, 100:106] += 25
        time = sample * SAMPLE_S - 4148.808 * dm * (FREQS[103] ** -2 - FREQS[-1] ** -2)
        rows.append(f"{dm} 7.0 {time:.4f} {round(time / SAMPLE_S)} 2\n")
    write_filterbank(tmp_path / "a.fil", data)
    header = "# DM      Sigma      Time (s)     Sample    Downfact\n"
    (tmp_path / "a.singlepulse").write_text(header + "".join(rows))
    assert [item["kalman_recurrences"] for item in score_file("a.singlepulse")] == [2, 2, 2]


def test_bursts_that_show_their_sweeps_may_share_a_band(run, tmp_path, rng):
    data = rng.normal(size=(5000, 336))
    for sample, dm in ((500, 150), (1500, 400), (3000, 800)):
        add_burst(data, sample, dm, 6, band=(0.3, 0.5))
    found = run("search", write_filterbank(tmp_path / "a.fil", data), "--json").documents
    assert [(item["kalman_flags"], item.get("kalman_recurrences")) for item in found] == [
        ([], None)
    ] * 3
