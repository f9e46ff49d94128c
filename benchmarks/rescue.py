"""What a rejected trigger costs through the tap, beside rfpipe's reproduction of one.

Run it with the host's Python: ``python -m benchmarks.rescue``. It needs 12 GB of memory.
The segment is production's at L band. To image it would take a CPU hours, so its triggers are
planted: each is a peak such as noise gives, in a random cell and pixel.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri

from rfkalman.sources.rfpipe.tallies import counts_in
from rfkalman.sources.rfpipe.tap import entry as tap
from rfkalman.sources.rfpipe.tap.visibilities import (
    Sweep,
    averaged,
    baselines_of,
    first_integrations,
)

from .common import COMMAND, ratio, report, seconds_of, spread

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support" / "host"))
import offline  # noqa: F401

from rfpipe import candidates, metadata, reproduce, search, state, util  # isort: skip

THRESHOLD = 7.5
TRIGGER = 5.8
TRIGGERS = 600
ROUNDS = 5
PREFERENCES = {
    "fftmode": "cuda",
    "nthread": 2,
    "dtarr": [1, 2, 4, 8],
    "maxdm": 1500,
    "npixx": 2048,
    "npixy": 2048,
    "timesub": "mean",
    "sigma_image1": THRESHOLD,
    "saveplots": True,
    "searchfeatures": ("snr1", "immax1", "l1", "m1"),  # without snrk, which costs once a segment
    "loglevel": "ERROR",
}


def production_state(workdir: str) -> state.State:
    """27 antennas and 616 channels, for 8.4 s."""
    meta = metadata.mock_metadata(
        58000.0, 58000.0 + 8.4 / 86400, 27, 11, 616, 2, 1e4, datasource="sim", antconfig="B"
    )
    meta["radec"] = np.radians([210.0, 20.0]).tolist()
    meta["spw_reffreq"] = (1.32e9 + 64e6 * np.arange(11)).tolist()
    meta["spw_chansize"] = [1e6] * 11
    times = [[meta["starttime_mjd"], meta["endtime_mjd_"]]]
    prefs = PREFERENCES | {"workdir": workdir, "segmenttimes": times, "chans": list(range(616))}
    return state.State(inmeta=meta, inprefs=prefs, showsummary=False, validate=False)


def planted(st: state.State, data: np.ndarray, rng: np.random.Generator) -> dict[str, list]:
    """Raise some cells of the `data` to the S/N of triggers, and list them as a search does."""
    u, v, _ = baselines_of(st, 0)
    columns: dict[str, list] = {name: [] for name in ("candloc", "snr1", "immax1", "l1", "m1")}
    images = 1 / np.array(st.dtarr)
    for _ in range(TRIGGERS):
        dmind = int(rng.integers(len(st.dmarr)))
        dtind = int(rng.choice(len(images), p=images / images.sum()))
        width = st.dtarr[dtind]
        row = int(rng.choice(st.get_search_ints(0, dmind, dtind)))
        l_rad, m_rad = st.pixtolm(rng.integers(2048, size=2))
        snr = -ndtri(rng.random() * ndtr(-TRIGGER))
        starts = first_integrations(st, Sweep(row * width, width, st.dmarr[dmind]))
        fringes = np.exp(2j * np.pi * (l_rad * u + m_rad * v)).astype(np.complex64)[..., None]
        flux = snr / np.sqrt(data[0].size * width)
        flux -= (averaged(data, starts, width, True) * fringes.conj()).real.mean()
        for step in range(width):
            data[starts + step, :, np.arange(len(starts))] += flux * fringes.swapaxes(0, 1)
        values = ((0, row, dmind, dtind, 0), snr, flux, l_rad, m_rad)
        for column, value in zip(columns.values(), values, strict=True):
            column.append(value)
    return columns


def main(folder: Path) -> None:
    rng = np.random.default_rng(0)
    st = production_state(str(folder))
    data = rng.standard_normal((*st.datashape, 2), dtype=np.float32).view(np.complex64)[..., 0]
    columns = planted(st, data, rng)
    baselines = baselines_of(st, 0)
    util.get_uvw_segment = lambda *_, **__: baselines  # which the real search has to work out too

    def planted_search(st: state.State, segment: int, data: np.ndarray) -> object:
        return candidates.make_candcollection(st, **columns)

    def reproduction_s(number: int) -> float:
        one = {name: [column[number]] for name, column in columns.items()}
        collection = candidates.make_candcollection(st, **one)
        collection._state = st
        # Only its own CPU time counts, as a virtual machine is slow to hand out new memory.
        began = os.times().user
        reproduce.reproduce_candcollection(collection, data)
        return os.times().user - began

    def rejection_s() -> float:
        tap.install(str(folder))
        before = counts_in([folder]).screened
        seconds = seconds_of(lambda: search.dedisperse_search_cuda(st, 0, data))
        tap.uninstall()
        return seconds / (counts_in([folder]).screened - before)

    search.dedisperse_search_cuda = planted_search
    settings = {"RFKALMAN_RESCUE": "true", "RFKALMAN_RESCUE_TRIGGER": str(TRIGGER)}
    command = [*COMMAND, "watch", str(folder), "--store", str(folder / "a.sqlite")]
    with subprocess.Popen(command, env=os.environ | settings, stderr=subprocess.PIPE) as watch:
        try:
            watch.stderr.readline()  # it is ready
            reproduction_s(0)  # compiles rfpipe's kernels, and plans its transform
            rounds = [(reproduction_s(1 + number), rejection_s()) for number in range(ROUNDS)]
        finally:
            watch.kill()
    reproductions, rejections = map(list, zip(*rounds, strict=True))
    report("the host's reproduction of a trigger", spread(reproductions, 2, " s"))
    report("a rejected trigger", spread([1e3 * each for each in rejections], 1, " ms"))
    report("their ratio", ratio(reproductions, rejections, 0))
    report("triggers added", str(counts_in([folder]).added))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
