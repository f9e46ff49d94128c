"""Noticing preferences under which rfpipe makes no spectra."""

from __future__ import annotations

import sys

from ..sources.rfpipe.host import State

# In these versions, ``returncanddata`` alone does not make rfpipe build the spectra.
_EARLY_VERSIONS = ("0.", "1.0.", "1.1.", "1.2.", "1.3.")


def advice_for(state: State) -> str | None:
    """What to change so that this search makes spectra, or None if it will make them."""
    prefs = state.prefs
    switches = ["savecandcollection", "saveplots"]  # the first is the one to recommend
    if not prefs.rfpipe_version.startswith(_EARLY_VERSIONS):
        switches.insert(0, "returncanddata")
    switched_on = any(getattr(prefs, name, False) for name in switches)
    # realfast has a ``prep_and_search`` of its own, to which rfpipe's rule need not apply.
    if not switched_on and "realfast.elastic" not in sys.modules:
        return f"set its preference {switches[0]} to True"
    # rfpipe builds spectra only if some feature is left to calculate, as snrk is after imaging.
    if not prefs.calcfeatures and (prefs.searchtype != "image" or "snrk" not in state.features):
        return "give its preference calcfeatures at least one feature, such as ('specstd',)"
    return None
