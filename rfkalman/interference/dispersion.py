"""A burst must show its dispersion within the band that it occupies.

There are three answers. The sweep is ``shown``; it is ``absent``, which means interference; or the
data cannot tell, and the candidate is ``untested``.
"""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from ..config import ScoringConfig
from ..model.arrays import Floats
from ..model.burst import Burst, Vicinity
from ..model.candidate import Document
from ..spectra.vicinity import FEWEST_ROWS
from ..statistic.rectangles import Rectangles
from .sweep import (
    BAND_COST,
    Comparison,
    along_path,
    blanked,
    closest,
    compared,
    delays,
    smooth_power,
    specks_elsewhere,
    spread,
)
from .verdicts import Explanation, Suspects, Verdict

TITLE = "Dispersion"

SHOWN = "shown"
ABSENT = "absent"
UNTESTED = "untested"
_NOT_TESTED = "Its dispersion could not be tested: "


class _Limit(NamedTuple):
    """A difference in S/N². It grows with a bright signal, which rectangles fit only roughly."""

    least: float
    share: float

    def at(self, power: float) -> float:
        return max(self.least, self.share * power)


# Noise gives one fit a lead of k² over the other at most as often as it passes kσ.
_PROOF = _Limit(25.0, 0.3)  # the path's lead that shows the sweep
_CONTRADICTION = _Limit(16.0, 0.1)  # the undispersed fit's lead that rules the sweep out
_TIE = _Limit(9.0, 0.02)  # under this lead, the path is no better than no sweep
_RULED_OUT = _Limit(12.0, 0.02)  # in a tie, the lead of no sweep over a low DM's that decides it

# Noise that triggers a search, at up to 7σ, follows its path too. It must not clear interference.
_ACQUITTING_LEAD = 50.0

_FAINTEST_POWER = 30.0  # noise alone gives a rectangle of S/N 5.5 now and then
# A search picks the path on which noise adds most to the interference, so what is left once that
# is blanked must be a burst by itself.
_FAINTEST_REST = 45.0
_MOST_BLANKED = 3  # undispersed features that may lie across a burst's path
# Hardly a fast radio burst has a lower DM. If even this is ruled out, the signal is not one.
_LOW_DM = 70.0
_NO_SWEEP_ROWS = 0.5  # a smaller sweep is lost in rounding
_SMEARED_WIDTHS = 8  # no search picks a boxcar this much narrower than a pulse's smearing
_RESOLVED_WIDTHS = 2  # a sweep of this many of a pulse's widths costs it over half its S/N²
# Bursts are wider than this, as a share of both their frequency and the band. A narrower signal
# is not excused by being too narrow to show a sweep.
_NARROW_FRACTION = 0.03
_NARROW_SHARE = 0.1
_NARROW_SHARE_IMAGED = 0.04  # an image is itself evidence, so it gets more benefit of the doubt
# A signal in less of the band than this is suspect if it has a crowd of specks around it, in so
# many other columns. It is suspect too if it lasts this long, and more than so many rows.
_SPARSE_SHARE = 0.3
_CROWD = 2
_LONGEST_MS = 75.0
_UNRESOLVED_ROWS = 2
_ROOM_PARTS = 2  # a pulse needs its duration over this of data on each side, to be seen to end

# With no DM on record, slants are tried from a few rows across the band to this many pictures.
_STEEPEST = 8
_SLANT_STEP = 1.25
_SLANTED = _Limit(25.0, 1.0)  # a burst dedispersed at a DM a little too high leads by less
_SLANT_WIDTHS = 3  # and leans by fewer of its own widths than this


class _Finding(NamedTuple):
    answer: str
    reason: str | None = None
    comparison: Comparison | None = None


def judge(suspects: Suspects, settings: ScoringConfig) -> Verdict:
    """Flag a candidate that has no sweep where it should, and acquit one that shows its sweep."""
    if suspects.burst is None:
        return Verdict("undispersed", False)
    finding = _examined(suspects.burst, settings)
    measures: dict[str, float | str] = {"kalman_dispersion": finding.answer}
    if finding.comparison is not None:
        measures["kalman_path_snr"] = math.sqrt(finding.comparison.dispersed.power)
        measures["kalman_undispersed_snr"] = math.sqrt(finding.comparison.undispersed.power)
    reason = finding.reason
    if finding.answer == UNTESTED:
        reason = f"{_NOT_TESTED}{reason}."
    lead = finding.comparison.lead if finding.comparison else 0.0
    acquits = finding.answer == SHOWN and lead > _ACQUITTING_LEAD
    return Verdict("undispersed", finding.answer == ABSENT, measures, reason, acquits)


def explain(document: Document, settings: ScoringConfig) -> Explanation:
    """See `InterferenceTest`."""
    answer = document.get("kalman_dispersion")
    path = document.get("kalman_path_snr")
    unswept = document.get("kalman_undispersed_snr")
    snrs = ""
    if path is not None and unswept is not None:
        snrs = (
            f" Its S/N is {path:.1f} along the sweep, and {unswept:.1f} for the best undispersed"
            " pulse in any part of the band."
        )
    if answer == SHOWN:
        return Explanation("passed", f"It follows the sweep of its DM.{snrs}")
    if answer == ABSENT:
        return Explanation("failed", f"It lacks the sweep of a burst.{snrs}")
    why = re.search(rf"{_NOT_TESTED}.*?\.", document.get("kalman_reason", ""))
    return Explanation("untested", why[0] if why else f"{_NOT_TESTED}its score is too old.")


def shows_sweep(vicinity: Vicinity) -> bool:
    """Whether the candidate is seen to follow the sweep of its DM."""
    return vicinity.dm is not None and _proof(vicinity, vicinity.dm) is not None


def _examined(burst: Burst, settings: ScoringConfig) -> _Finding:
    if not settings.test_dispersion:
        return _Finding(UNTESTED, "the test is turned off")
    vicinity = burst.vicinity
    if vicinity is None:
        return _Finding(UNTESTED, _why_no_vicinity(burst))
    fit = along_path(vicinity, vicinity.image, None)
    if not fit.power:
        return _Finding(UNTESTED, "it is too faint")
    if vicinity.dm is None:
        return _by_its_slant(vicinity, fit)
    if proof := _proof(vicinity, vicinity.dm):
        return _Finding(SHOWN, comparison=proof)
    return _without_proof(vicinity, fit, vicinity.dm)


def _why_no_vicinity(burst: Burst) -> str:
    if burst.freqs_mhz is None:
        return "its frequencies are not recorded"
    if burst.waterfall is not None and len(burst.waterfall.image) >= FEWEST_ROWS:
        return "method version 1 saved too little of it, so reprocess its original file"
    return "there are too few samples around it"


def _proof(vicinity: Vicinity, dm: float) -> Comparison | None:
    """A comparison that the path wins, if need be once the interference across it is blanked."""
    image = vicinity.image
    for blankings in range(_MOST_BLANKED + 1):
        faintest = _FAINTEST_REST if blankings else _FAINTEST_POWER
        fit = along_path(vicinity, image, BAND_COST, faintest)
        if not fit.power:
            break
        comparison = compared(vicinity, image, fit, dm, BAND_COST)
        is_pulse = _begins_and_ends(image, fit) and not _is_lined_up_by_chance(vicinity, image, fit)
        if comparison.lead > _PROOF.at(fit.power) and is_pulse:
            return comparison
        image = blanked(image, comparison)
    return None


def _without_proof(vicinity: Vicinity, fit: Rectangles, dm: float) -> _Finding:
    """Tell a sweep that is absent from one that is too small to see, by the brightest band."""
    comparison = closest(vicinity, fit, dm, None)
    if comparison.undispersed.power < _FAINTEST_POWER:
        return _Finding(UNTESTED, "it is too faint", comparison)
    where = _band_in_words(vicinity, comparison.undispersed)
    if -comparison.lead > _CONTRADICTION.at(fit.power):
        reason = f"It is part of a stronger signal {where} that does not follow its sweep."
        return _Finding(ABSENT, reason, comparison)
    # With next to no sweep, any lead that the path has is chance.
    if comparison.lead < _TIE.at(fit.power) or spread(vicinity, fit.columns, dm) < _NO_SWEEP_ROWS:
        # A point on the sky is no less a burst for having a DM near zero.
        if not vicinity.imaged and _rules_out_low_dm(vicinity, fit, dm):
            reason = f"It arrives all at once {where}, where a burst would show a sweep."
            return _Finding(ABSENT, reason, comparison)
        if _is_narrow(vicinity, fit) and _resolves_sweeps(vicinity, dm):
            reason = f"It is seen only {where}, narrower than bursts are, and shows no sweep."
            return _Finding(ABSENT, reason, comparison)
        if not vicinity.imaged and _outlasts_bursts(vicinity, fit):
            reason = f"It is seen only {where}, lasts longer than bursts do, and shows no sweep."
            return _Finding(ABSENT, reason, comparison)
    return _Finding(UNTESTED, "the sweep across its band is too small", comparison)


def _rules_out_low_dm(vicinity: Vicinity, brightest: Rectangles, dm: float) -> bool:
    """Whether no sweep at all fits clearly better than a low DM's, as a rectangle or a Gaussian."""
    # One of a train of impulses is fitted together with the rest, but its own boxcar tells.
    own_sweep = spread(vicinity, brightest.columns, dm)
    low_dm_sweep = spread(vicinity, brightest.columns, _LOW_DM)
    is_unswept = own_sweep < vicinity.width
    if is_unswept and low_dm_sweep > _SMEARED_WIDTHS * vicinity.width:
        return True
    fit = along_path(vicinity, vicinity.image, BAND_COST)
    slants = (dm, dm - _LOW_DM)  # of a signal with no sweep, and of one with a low DM's
    sharp = [closest(vicinity, fit, slant, BAND_COST).undispersed.power for slant in slants]
    smooth = [smooth_power(vicinity, fit, slant) for slant in slants]
    return any(none - low > _RULED_OUT.at(none) for none, low in (sharp, smooth))


def _resolves_sweeps(vicinity: Vicinity, dm: float) -> bool:
    """Whether a burst of this width that filled the whole band would show its sweep."""
    dm = abs(dm) if vicinity.imaged else max(abs(dm), _LOW_DM)
    return spread(vicinity, vicinity.counts > 0, dm) > _RESOLVED_WIDTHS * vicinity.width


def _is_narrow(vicinity: Vicinity, fit: Rectangles) -> bool:
    low, high = _band(vicinity, fit)
    return _fills_little(vicinity, fit) and high - low < _NARROW_FRACTION * high


def _begins_and_ends(image: Floats, fit: Rectangles) -> bool:
    """Whether there are data either side of it. A drifting bandpass is brightest at one end."""
    rows = np.flatnonzero(np.isfinite(image[:, fit.columns]).any(axis=1))
    room = min(fit.start - rows[0], rows[-1] + 1 - fit.stop)
    return bool(room >= (fit.stop - fit.start) // _ROOM_PARTS)


def _is_lined_up_by_chance(vicinity: Vicinity, image: Floats, fit: Rectangles) -> bool:
    """Some DM joins almost any two narrow signals, and several of a crowd of them."""
    bands = np.count_nonzero(np.diff(fit.columns, prepend=False) & fit.columns)
    if bands == 2 and _fills_little(vicinity, fit):
        return True
    sparse = _share_of_band(vicinity, fit) < _SPARSE_SHARE
    return bool(bands > 1 and sparse and specks_elsewhere(image, fit) >= _CROWD)


def _outlasts_bursts(vicinity: Vicinity, fit: Rectangles) -> bool:
    rows = fit.stop - fit.start
    lasting = rows * (vicinity.row_ms or 0) > _LONGEST_MS and rows > _UNRESOLVED_ROWS
    return lasting and _share_of_band(vicinity, fit) < _SPARSE_SHARE


def _share_of_band(vicinity: Vicinity, fit: Rectangles) -> float:
    return float(vicinity.counts[fit.columns].sum() / vicinity.counts.sum())


def _fills_little(vicinity: Vicinity, fit: Rectangles) -> bool:
    limit = _NARROW_SHARE_IMAGED if vicinity.imaged else _NARROW_SHARE
    return _share_of_band(vicinity, fit) < limit


def _by_its_slant(vicinity: Vicinity, fit: Rectangles) -> _Finding:
    """With no DM on record, interference still leans the way that dedispersion leaves it."""
    rows_per_dm = float(delays(vicinity, 1.0)[0])
    steepest = _STEEPEST * len(vicinity.image)
    count = math.ceil(math.log(steepest / _SLANT_WIDTHS, _SLANT_STEP))
    trials = {
        dm: compared(vicinity, vicinity.image, fit, dm, None)
        for dm in np.geomspace(_SLANT_WIDTHS, steepest, count) / rows_per_dm
    }
    dm, best = min(trials.items(), key=lambda trial: trial[1].lead)
    slanted = best.undispersed
    lean = spread(vicinity, slanted.columns, dm) / (slanted.stop - slanted.start)
    if -best.lead > _SLANTED.at(fit.power) and lean > _SLANT_WIDTHS:
        where = _band_in_words(vicinity, slanted)
        return _Finding(ABSENT, f"It slants {where}, as an undispersed signal does.", best)
    return _Finding(UNTESTED, "its DM or its sample time is not recorded")


def _band(vicinity: Vicinity, fit: Rectangles) -> tuple[float, float]:
    columns = np.flatnonzero(fit.columns)
    return vicinity.edges_mhz[columns[0]], vicinity.edges_mhz[columns[-1] + 1]


def _band_in_words(vicinity: Vicinity, fit: Rectangles) -> str:
    low, high = _band(vicinity, fit)
    return f"from {low:.1f} to {high:.1f} MHz"
