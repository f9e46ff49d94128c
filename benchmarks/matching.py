"""What a catalogue of 10,000 sources adds to a candidate: ``python -m benchmarks.matching``."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from astropy.coordinates import SkyCoord

from rfkalman import Config
from rfkalman.model.candidate import Candidate
from rfkalman.scoring.records import record_of

from .common import in_turn, ratio, report, seconds_of, spread

SOURCES = 10_000
CANDIDATES = 2000


def main() -> None:
    # As pulsars do, they crowd towards the Galactic centre, and a few are known only to degrees.
    rng = np.random.default_rng(0)
    sky = SkyCoord(
        rng.normal(0, 40, SOURCES), rng.normal(0, 5, SOURCES), unit="deg", frame="galactic"
    )
    ra, dec = sky.icrs.ra.deg, sky.icrs.dec.deg
    dms = rng.uniform(10, 1000, SOURCES)
    radii = np.where(rng.random(SOURCES) < 0.1, 10 ** rng.uniform(2, 4, SOURCES), 1.0)
    rows = [f"J{n},{ra[n]},{dec[n]},{dms[n]},{radii[n]}" for n in range(SOURCES)]
    refined = {"l1": 0.0, "candId": "a"}
    candidates = [
        Candidate(refined | {"ra": ra[n], "dec": dec[n], "canddm": dms[n]})
        for n in range(CANDIDATES)
    ]

    def ms_each(config: Config) -> float:
        return 1e3 * seconds_of(lambda: [record_of(one, config) for one in candidates]) / CANDIDATES

    def by_astropy() -> float:
        places = [SkyCoord(ra[n], dec[n], unit="deg") for n in range(100)]
        return 10 * seconds_of(lambda: [place.match_to_catalog_sky(icrs) for place in places])

    icrs = sky.icrs
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "known.csv")
        path.write_text("\n".join(["name,ra,dec,dm,radius_arcsec", *rows]))
        config = Config(catalogues=(str(path),))
        report("reading it, once", f"{seconds_of(lambda: record_of(candidates[0], config)):.2f} s")
        assert all("kalman_known_source" in record_of(one, config).document for one in candidates)
        rounds = in_turn({"added": lambda: ms_each(config) - ms_each(Config()), "peer": by_astropy})
    report("added to a candidate", spread(rounds["added"], 3, " ms"))
    report(
        "times faster than astropy's match, which realfast uses",
        ratio(rounds["peer"], rounds["added"]),
    )


if __name__ == "__main__":
    main()
