"""What one target adds to a segment: ``python -m benchmarks.targets``, where rfpipe is installed.

The first figures are for the study's small search, on the stand-in for the GPU. The last are for a
segment of production's size, which that stand-in would take hours to image.
"""

from __future__ import annotations

import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from rfkalman import Config
from rfkalman.search.targets import target_records
from rfkalman.sources.rfpipe.tap.description import Target, segment_of
from rfkalman.sources.rfpipe.tap.phasing import targeted
from rfkalman.sources.rfpipe.tap.visibilities import SearchedData, baselines_of

from .common import in_turn, report, seconds_of, spread


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure(title: str, state: object, data: np.ndarray, host: Callable[[], object]) -> None:
    ra, dec = np.degrees(state.metadata.radec).tolist()
    target = Target("repeater", ra + 0.1, dec - 0.1, 0.0, 543.0, 577.0, True)
    baselines = baselines_of(state, 0)

    def phase() -> list:
        return targeted(SearchedData(state, 0, data, baselines), [target])

    segment = segment_of(state, rows=[])._replace(targeted=phase())

    def search() -> object:
        return target_records(segment, (), Config())

    assert "refusal" not in search()[1][0].document
    works = {"host": host, "phase": phase, "search": search}
    rounds = in_turn({name: lambda work=work: seconds_of(work) for name, work in works.items()}, 3)
    shares = [100 * (one + other) / own for own, one, other in zip(*rounds.values(), strict=True)]
    beams = segment.targeted[0].beams
    print(f"{title}, {data.nbytes / 1e6:.0f} MB")
    for name, seconds in rounds.items():
        report(name, spread(seconds, 2, " s"))
    report("phasing and searching, over the host's time", spread(shares, 1, "%"))
    memory = max(peak_bytes(phase), peak_bytes(search))
    report("their memory, over the segment's visibilities", f"{100 * memory / data.nbytes:.1f}%")
    report("spooled", f"{(beams.z.nbytes + beams.groups.nbytes) / 1e6:.1f} MB")


def main() -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests" / "support" / "host"))
    import offline  # noqa: F401
    from rfpipe import metadata, search, source, state

    from rfkalman.studies.simulated.deployed_search import DeployedSearch

    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        deployed = DeployedSearch(7.7, Path(folder))
        small = deployed._state
        raw = deployed.raw([], rng)

        def prepare_and_search() -> object:
            prepared = source.data_prep(small, 0, raw.copy())
            return search.dedisperse_search_cuda(small, 0, prepared, devicenum=0)

        measure("The study's segment", small, source.data_prep(small, 0, raw), prepare_and_search)

        times = 58000.0, 58000.0 + 8.4 / 86400
        meta = metadata.mock_metadata(
            *times, 27, 11, 704, 2, 10_000, datasource="sim", antconfig="B"
        )
        meta |= {"spw_reffreq": np.linspace(1e9, 2e9, 11, endpoint=False).tolist()}
        meta |= {"spw_chansize": [1e9 / 704] * 11}
        prefs = {"workdir": folder, "flaglist": small.prefs.flaglist, "timesub": "mean"}
        prefs |= {"segmenttimes": [times], "dmarr": [0], "npix_max": 32, "loglevel": "ERROR"}
        large = state.State(inmeta=meta, inprefs=prefs, showsummary=False, validate=False)
        raw = rng.standard_normal((*large.datashape_orig, 2), np.float32).view(np.complex64)[..., 0]
        data = source.data_prep(large, 0, raw)
        title = "Production's segment, beside only rfpipe's flagging of it"
        measure(title, large, data, lambda: source.data_prep(large, 0, raw))


if __name__ == "__main__":
    main()
