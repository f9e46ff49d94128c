import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from rfkalman import Config
from rfkalman.search import Search, SearchOptions
from rfkalman.studies.simulated.spectra import noise_recording

from ..support.makers import add_burst, write_filterbank


def searched(data, threshold=8.0, **options):
    recording = replace(
        noise_recording(0, 1), nsamples=len(data), read=lambda start, count: data[start:][:count]
    )
    search = Search(recording, SearchOptions(**options), Config(threshold=threshold))
    return search, [record.document for batch in search.run() for record in batch]


def noise(rng, nsamples):
    return rng.standard_normal((nsamples, 336), dtype=np.float32)


@pytest.mark.parametrize(("suffix", "method"), [("fil", "soft"), ("fits", "soft"), ("fil", "tree")])
def test_a_blind_search_finds_frb180417_and_nothing_else(run, data, suffix, method):
    result = run(
        "search",
        data / "bursts" / f"frb180417.{suffix}",
        "--method",
        method,
        "--json",
        "--store",
        "a.sqlite",
    )
    (burst,) = result.documents
    assert burst["canddm"] == pytest.approx(475.3, abs=2)
    assert burst["candtime"] == pytest.approx(2.029, abs=0.003)
    assert burst["kalman_snr"] > burst["snr1"] > 15
    assert all(f"Step {step}" in result.err for step in (1, 3, 4))
    assert run("reprocess", "--stale", "--force", "--json", "--store", "a.sqlite").documents == [
        burst
    ]


def test_faint_bursts_in_a_fifth_of_the_band_are_found_where_the_boxcar_misses_them(rng):
    data = noise(rng, 41 * 700)
    bursts = []
    for sample in range(100, 40 * 700, 700):
        dm = rng.uniform(50, 600)
        width = int(rng.choice([1, 2, 4, 8]))
        low = rng.uniform(0, 0.8)
        add_burst(data, sample, dm, 6, width, (low, low + 0.2))
        bursts.append((sample, 1130 + 336 * (low + 0.1), dm))
    _, documents = searched(data, max_dm=650)

    # The DM is loose for a narrow band, but not the time within that band.
    def arrival(sample, freq, dm):
        return sample + 4148.808 * dm * (freq**-2 - 1465.0**-2) / 0.00126646875

    matches = [
        [
            item
            for item in documents
            if abs(arrival(item["integration"], freq, item["canddm"]) - arrival(sample, freq, dm))
            < 8
        ]
        for sample, freq, dm in bursts
    ]
    assert sum(map(bool, matches)) >= 0.8 * len(bursts)
    assert sum(item["snr1"] >= 8 for item in documents) < 0.1 * len(bursts)
    assert len(documents) == sum(map(bool, matches))


@pytest.mark.parametrize("method", ["soft", "tree"])
def test_noise_gives_no_more_candidates_than_the_trials_predict(rng, method):
    search, documents = searched(noise(rng, 12_000), 4.7, method=method)
    assert 0 < len(documents) <= search.trials * ndtr(-4.7)


def test_the_tree_finds_what_no_trigger_would(rng):
    data = add_burst(noise(rng, 3000), 1000, 200, 2.3, 2, (0.5, 0.52))
    (burst,) = searched(data, method="tree", tree_q=(0.1,), max_dm=400, max_width=4)[1]
    assert burst["snr1"] < 4 < 8 < burst["kalman_snr"]


def test_a_very_bright_burst_is_one_candidate_and_hides_no_other(rng):
    data = add_burst(noise(rng, 5000), 2040, 500, 300, 4)
    add_burst(data, 2200, 100, 15, 2)  # their paths cross
    data += np.linspace(0, 3, len(data), dtype=np.float32)[:, None] * 0.02 + 50
    found = [(item["integration"], item["canddm"]) for item in searched(data)[1]]
    assert np.ravel(found) == pytest.approx([2040, 500, 2200, 100], abs=3)


def test_memory_does_not_grow_with_the_file(rng):
    peaks = []
    for nsamples in (6000, 6000, 30_000):
        data = noise(rng, nsamples)
        tracemalloc.start()
        searched(data, max_dm=100, max_width=2)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_impossible_requests_are_named(run, tmp_path, rng):
    write_filterbank(tmp_path / "a.fil", noise(rng, 100))
    assert run("search", "a.fil", "--min-dm", 500).failed(1, "no whole sweep")
    assert run("search", "a.fil", "--min-dm", 50, "--max-dm", 5).failed(2, "--min-dm")


def test_the_command_finds_a_pulse_of_100_ms_by_default(run, tmp_path, rng):
    data = rng.standard_normal((24000, 32), dtype=np.float32)
    data[10000:10400] += 14 / np.sqrt(32 * 400)
    write_filterbank(tmp_path / "a.fil", data, nchans=32, tsamp=2.5e-4)
    (document,) = run("search", "a.fil", "--max-dm", 50, "--json").documents
    assert document["canddt"] == pytest.approx(0.1, rel=0.3)
