import numpy as np
import pytest

from rfkalman import Config
from rfkalman.model.candidate import Candidate
from rfkalman.model.saved_spectrum import unpack
from rfkalman.scoring.records import record_of
from rfkalman.spectra.pulse import Pulse
from rfkalman.spectra.waterfall import cut_burst


def candidate(rng, nchan):
    waterfall = rng.normal(size=(80, nchan))
    waterfall[:, 5] = 0
    waterfall[40, : nchan // 4] += 40 / np.sqrt(nchan)
    burst, snr = cut_burst(waterfall, Pulse(40, 1, 0), np.linspace(400, 800, nchan), 1.0)
    return Candidate({"candId": "a", "snr1": snr}, burst)


@pytest.mark.parametrize("nchan", [16, 336, 4096])
def test_a_saved_spectrum_is_small_and_scores_exactly_as_before(rng, nchan):
    first = record_of(candidate(rng, nchan), Config())
    again = record_of(Candidate(first.document, unpack(first.packed)), Config())
    assert len(first.packed) < 50_000
    assert again.document == first.document


def test_a_very_fine_spectrum_is_averaged_to_fit_and_says_so(rng):
    first = record_of(candidate(rng, 16384), Config())
    again = record_of(Candidate(first.document, unpack(first.packed)), Config()).document
    assert len(first.packed) < 50_000
    assert again["kalman_flags"] == ["binned_spectrum"]
    assert again["kalman_snr"] == pytest.approx(first.document["kalman_snr"], rel=0.05)


def test_saving_can_be_turned_off(rng):
    assert record_of(candidate(rng, 64), Config(save_spectra=False)).packed is None


def test_a_damaged_spectrum_is_an_error(rng):
    with pytest.raises(ValueError, match="damaged"):
        unpack(record_of(candidate(rng, 64), Config()).packed[:-9])
