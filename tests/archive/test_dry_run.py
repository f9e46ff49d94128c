import numpy as np
import pytest

from rfkalman import Config
from rfkalman.archive.dry_run import plan
from rfkalman.archive.inputs import Input
from rfkalman.sources import ReadOptions

from ..support.makers import SAMPLE_S, segment_pickle, write_filterbank, write_psrfits

STARTS = {
    "rfpipe_pickle": lambda: segment_pickle(0, 0, 1),
    "hdf5": lambda: b"\x89HDF\r\n\x1a\n",
    "numpy_files": lambda: b"\x93NUMPY",
    "lists": lambda: b"16.8 1602 2.029 1 127 475.0 22 1601 1604\n",
}


@pytest.mark.parametrize("name", STARTS)
def test_a_dry_run_names_each_format(tmp_path, name):
    path = tmp_path / ("a.cand" if name == "lists" else "a")
    path.write_bytes(STARTS[name]())
    steps = plan([Input(path, named=True)], Config(store="a.sqlite"), ReadOptions(), afresh=False)
    assert list(steps) == [("read", f"{path} ({name})")]


def test_it_names_a_recordings_format_and_fails_one_whose_header_is_cut_short(tmp_path, rng):
    data = rng.integers(100, size=(200, 336), dtype=np.uint8)
    filterbank = write_filterbank(tmp_path / "a", data)
    psrfits = write_psrfits(tmp_path / "b", data, SAMPLE_S * np.array([50, 150]))
    torn = tmp_path / "c"
    torn.write_bytes(filterbank.read_bytes()[:60])
    inputs = [Input(path, named=True) for path in (filterbank, psrfits, torn)]
    *sound, last = plan(inputs, Config(store="a.sqlite"), ReadOptions(dm=0, time=0.1), afresh=False)
    assert sound == [("read", f"{filterbank} (sigproc)"), ("read", f"{psrfits} (psrfits)")]
    assert last.action == "fail"
