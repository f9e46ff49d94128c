"""Making a candidate's spectra again from its observation, through rfpipe itself."""

from __future__ import annotations

import logging
import tempfile
from pathlib import Path
from typing import Any

from ...errors import SourceError, cause_of
from .objects import location_of, rows_of

logger = logging.getLogger(__name__)


def regenerated(collection: Any, sdm: Path, gains: Path | None) -> list[Any]:
    """A ``CandData`` for each row, or none if `sdm` is another observation than the collection's."""
    try:
        from rfpipe import preferences, reproduce, state
    except Exception as error:
        raise SourceError(
            f"--sdm needs rfpipe, which cannot be imported ({cause_of(error)})"
        ) from error
    metadata, saved = collection.metadata, vars(collection.prefs)
    if saved.get("gainfile") and gains is None:
        raise SourceError(
            f"the search was calibrated with {saved['gainfile']}; give that file with --gains"
        )
    known = vars(preferences.Preferences())
    with tempfile.TemporaryDirectory() as scratch:
        prefs = {name: value for name, value in saved.items() if name in known}
        prefs |= {name: False for name in known if name.startswith("save")}
        prefs |= {
            "workdir": scratch,
            "gainfile": gains and str(gains.resolve()),
            "loglevel": "WARNING",
        }
        try:
            host = state.State(
                sdmfile=str(sdm.resolve()),
                sdmscan=int(metadata.scan),
                inprefs=prefs,
                showsummary=False,
            )
        except Exception as error:
            raise SourceError(
                f"rfpipe cannot open scan {metadata.scan} of {sdm} ({cause_of(error)})"
            ) from error
        if abs(host.metadata.starttime_mjd - metadata.starttime_mjd) * 86400 > metadata.inttime / 2:
            logger.warning(
                "%s is not the observation %s, whose spectra stay missing", sdm, metadata.datasetId
            )
            return []
        host.segmenttimes  # noqa: B018 (rfpipe's reproduction expects it to be cached)
        canddata, prepared = [], {}
        for row in rows_of(collection):
            location = location_of(row)
            if row["segment"] not in prepared:
                prepared = {row["segment"]: reproduce.pipeline_dataprep(host, location)}
            corrected = reproduce.pipeline_datacorrect(
                host, location, data_prep=prepared[row["segment"]]
            )
            canddata.append(
                reproduce.pipeline_canddata(host, location, corrected, snrk=row.get("snrk", 0.0))
            )
    return canddata
