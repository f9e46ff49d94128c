import pytest

from rfkalman import Config
from rfkalman.archive.inputs import Input
from rfkalman.archive.plan import plan
from rfkalman.sources import ReadOptions

from ..support.makers import filterbank_header, segment_pickle

STARTS = {
    "rfpipe_pickle": lambda: segment_pickle(0, 0, 1),
    "hdf5": lambda: b"\x89HDF\r\n\x1a\n",
    "numpy_files": lambda: b"\x93NUMPY",
    "sigproc": filterbank_header,
    "psrfits": lambda: b"SIMPLE  =                    T FITSTYPE= 'PSRFITS '",
    "lists": lambda: b"16.8 1602 2.029 1 127 475.0 22 1601 1604\n",
}


@pytest.mark.parametrize("name", STARTS)
def test_a_dry_run_names_each_format(tmp_path, name):
    path = tmp_path / ("a.cand" if name == "lists" else "a")
    path.write_bytes(STARTS[name]())
    steps = plan([Input(path, named=True)], Config(store="a.sqlite"), ReadOptions(), afresh=False)
    assert list(steps) == [("read", f"{path} ({name})")]
