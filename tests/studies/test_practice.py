from pathlib import Path

import pytest

from rfkalman import ConfigError, score_file
from rfkalman.studies.practice import write_practice_files


@pytest.mark.parametrize("seed", range(3))
def test_the_list_leads_to_a_plain_burst_a_rescued_one_and_interference(seed):
    _, listed = write_practice_files(Path("practice"), seed)
    found = {document["canddm"]: document for document in score_file(listed)}
    assert found[475]["snr1"] == pytest.approx(14, abs=3)
    assert found[300]["kalman_snr"] > found[300]["snr1"] + 5
    assert found[475]["kalman_flags"] == found[300]["kalman_flags"] == []
    assert "undispersed" in found[60]["kalman_flags"]


def test_they_can_be_written_again_but_never_over_another_file():
    recording, listed = write_practice_files(Path("practice"), 0)
    write_practice_files(Path("practice"), 0)
    recording.unlink()
    listed.write_text("my own")
    with pytest.raises(ConfigError, match=r"practice\.cand exists"):
        write_practice_files(Path("practice"), 0)
    assert listed.read_text() == "my own"
    assert not recording.exists()
