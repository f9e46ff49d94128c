"""What spectra that share one noise pattern say, by the paper's recipe and by the calibrated one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..config import ScoringConfig
from ..model.arrays import Bools, Floats, Ints
from ..model.burst import Noise
from ..model.flags import FLAGS
from ..spectra.correlation import decorrelate
from ..spectra.environment import excess_at
from ..spectra.moments import steadied
from ..spectra.spikes import narrow_snr, remove_spikes
from ..statistic import montecarlo
from ..statistic.filter import Filter
from ..statistic.gaussian import student_to_gaussian
from ..statistic.jit import kernel
from ..statistic.paper import chunks
from ..statistic.pattern import Pattern, steps_between, unit, whiten
from ..statistic.structure import StructureTest
from ..statistic.tail import Tail, log_sf_each

FLAG_BITS = {name: 1 << bit for bit, name in enumerate(FLAGS)}
_NULL_LOG_P = -6.0  # above this, a spectrum is taken to show no structure
_SUSPECT_LOG_P = -4.0
_FLAT_SIGMA = _NARROW_SIGMA = 4.0


@dataclass(frozen=True)
class Findings:
    """One row for each spectrum.

    `sigmas` is the calibrated significance of each q by itself, and `borrowed` is the part of the
    trigger's S/N that came from a spike.
    """

    log_p: Floats
    sigmas: Floats
    borrowed: Floats
    flag_bits: Ints
    paper_log_p: Floats
    paper_score: Floats
    paper_q: Floats


def unmasked(noise: Noise, present: Bools, settings: ScoringConfig) -> Bools:
    """The `present` channels that the interference mask leaves."""
    if noise.outlier_sigmas is None or not settings.mask_sigma:
        return present
    return present & (noise.outlier_sigmas <= settings.mask_sigma)


class Evidence:
    """Both tests, prepared for the `present` channels of one noise pattern.

    `walked` is from `pattern.positions`, and `weights` are the trigger's (None for equal ones).
    """

    def __init__(
        self,
        noise: Noise,
        present: Bools,
        walked: Floats,
        weights: Floats | None,
        settings: ScoringConfig,
    ) -> None:
        self._noise, self._settings, self._q = noise, settings, np.array(settings.q)
        # Spikes are looked for in masked channels too, since the trigger saw those.
        self._present = np.flatnonzero(present)
        kept = unmasked(noise, present, settings)
        self.channels = self._present if kept is present else np.flatnonzero(kept)
        self._kept = (
            None if len(self.channels) == len(self._present) else np.flatnonzero(kept[present])
        )
        std = noise.std[self._present]
        self._inverse_std = 1 / std
        self._dof = None if noise.dof is None else noise.dof[self._present]
        self._steady = std if self._dof is None or noise.pooled else steadied(std, self._dof)
        self._trigger = unit(
            self._steady if weights is None else self._steady * weights[self._present]
        )
        steps = steps_between(walked, self.channels)
        self.paper = Pattern.of_paper(self._masked(std), steps)
        self._paper_filter, self._paper_tail = (
            Filter(self.paper, self._q),
            Tail(self.paper, self._q),
        )
        self._pattern = Pattern.whitened(self._masked(self._trigger), steps)
        self._test = StructureTest(self._pattern, self._q, settings.subbands)

    def weigh(self, spectra: Floats) -> Findings:
        """Score spectra (nspectra, nchan). One that is not finite in a present channel gets NaN."""
        count = len(spectra)
        paper_forms, forms = np.empty((2, count, len(self._q)))
        template_snrs, borrowed = np.empty((2, count))
        bits = np.empty(count, dtype=np.int64)
        for part in chunks(count, len(self._present)):
            raw = self._whitened(spectra[part])
            paper_forms[part] = self._paper_filter.forms(self._masked(raw))
            z, bits[part], borrowed[part] = self._cleaned(raw)
            forms[part], template_snrs[part] = self._test.measure(z)
        log_p, sigmas = self._significance(forms, template_snrs)
        if np.count_nonzero(log_p < _SUSPECT_LOG_P):
            measured = log_p.copy()
            self._forgive_flat_bursts(spectra, log_p, sigmas)
            self._flag_narrow_features(spectra, np.where(log_p == measured, log_p, 0.0), bits)
        if self._noise.disturbed:
            bits |= FLAG_BITS["rfi_environment"]
        if self._noise.pooled:
            bits |= FLAG_BITS["pooled_noise"]
        return Findings(log_p, sigmas, borrowed, bits, *self._paper_recipe(paper_forms))

    def _whitened(self, spectra: Floats) -> Floats:
        return whiten(np.ascontiguousarray(spectra), self._present, self._inverse_std)

    def _masked(self, values: Floats) -> Floats:
        return values if self._kept is None else values.take(self._kept, axis=-1)

    def _cleaned(self, raw: Floats) -> tuple[Floats, Ints, Floats]:
        """Independent unit Gaussians from `raw`, which may be overwritten."""
        z = (
            raw
            if self._dof is None
            else _gaussianised(raw, self._dof, self._trigger, self._steady * self._inverse_std)
        )
        bits, borrowed = remove_spikes(z, raw, self._trigger, self._settings.spike_sigma)
        z = self._masked(z)
        if self._noise.correlation:
            decorrelate(z, self._pattern.steps, self._noise.correlation)
        return z, bits, borrowed

    def _significance(self, forms: Floats, template_snrs: Floats) -> tuple[Floats, Floats]:
        tail = self._test.tail
        if self._noise.excess is not None:
            forms = forms / excess_at(self._noise, self._q)
            template_snrs = template_snrs / np.sqrt(self._noise.excess.max())
        sigmas = tail.sigmas(forms)
        if self._noise.pooled:
            # Channels that share an estimate err together, which adds 2·mean²/samples to the variance
            # of the form, and skews it too; 3 in place of 2 is what `study calibration` finds to hold.
            samples = self._noise.pooled * len(self.channels)
            sigmas = sigmas / np.sqrt(1 + 3 * tail.mean**2 / (samples * tail.variance))
        return self._test.log_p(sigmas, template_snrs), sigmas

    def _forgive_flat_bursts(self, spectra: Floats, log_p: Floats, sigmas: Floats) -> None:
        """Take back, in place, structure that is only a flat burst seen through uneven noise.

        The burst may be flat in flux, or follow the noise as it does through an uncorrected bandpass.
        """
        if self._dof is None and np.ptp(self._trigger) == 0 == np.ptp(self._inverse_std):
            return
        direction = self._pattern.direction
        for shape in (unit(self._inverse_std), unit(self._steady * self._inverse_std)):
            suspects = np.flatnonzero(log_p < _NULL_LOG_P)
            for part in chunks(len(suspects), len(self._present)):
                rows = suspects[part]
                raw = self._whitened(spectra[rows])
                height = (
                    np.maximum(self._masked(raw) @ self._masked(shape), 0)
                    / (self._masked(shape) ** 2).sum()
                )
                rest = self._cleaned(raw - height[:, None] * shape)[0]
                z = self._cleaned(raw)[0]
                leak = z - rest
                leak -= (leak @ direction)[:, None] * direction
                size = np.sqrt((leak**2).sum(axis=1))
                seen = ((z * leak).sum(axis=1) > _FLAT_SIGMA * size) & (size > 1)
                if seen.any():
                    rest_log_p, rest_sigmas = self._significance(*self._test.measure(rest[seen]))
                    # An estimated bandpass leaves a little of a very bright burst behind.
                    flat = rest_log_p > np.minimum(_NULL_LOG_P, 0.1 * log_p[rows[seen]])
                    log_p[rows[seen][flat]], sigmas[rows[seen][flat]] = (
                        rest_log_p[flat],
                        rest_sigmas[flat],
                    )

    def _flag_narrow_features(self, spectra: Floats, log_p: Floats, bits: Ints) -> None:
        """Warn, in place, where one feature a few channels wide is enough to explain the structure."""
        suspects = np.flatnonzero(log_p < _SUSPECT_LOG_P)
        for part in chunks(len(suspects), len(self._present)):
            rows = suspects[part]
            snrs = narrow_snr(self._cleaned(self._whitened(spectra[rows]))[0])
            bits[rows[(snrs > _NARROW_SIGMA) & (snrs**2 > -2 * log_p[rows])]] |= FLAG_BITS[
                "narrow_features"
            ]

    def _paper_recipe(self, forms: Floats) -> tuple[Floats, Floats, Floats]:
        """The tail, score and q of each spectrum's most significant q."""
        rows, log_det = np.arange(len(forms)), self._paper_tail.log_det
        if self._settings.tail == "exact":
            sigmas = self._paper_tail.sigmas(forms)
            best = sigmas.argmax(axis=1)
            log_p = log_sf_each(sigmas[rows, best])
        else:
            tails = montecarlo.fit(self.paper, self._q, self._settings.seed).log_tail(
                0.5 * (forms - log_det)
            )
            best = tails.argmin(axis=1)
            log_p = tails[rows, best]
        return log_p, 0.5 * (forms[rows, best] - log_det[best]), self._q[best]


@kernel
def _gaussianised(t: Floats, dof: Floats, trigger: Floats, errors: Floats) -> Floats:
    """Map each channel's Student t to a Gaussian.

    The trigger's share is set aside meanwhile. It is not noise, and dividing it by estimates that are off
    by the factors `errors` would turn it into structure.
    """
    z = np.empty(t.shape)
    for row in range(len(t)):
        along = 0.0
        for i in range(len(dof)):
            along += trigger[i] * t[row, i] / errors[i]
        for i in range(len(dof)):
            share = along * trigger[i]
            rest = student_to_gaussian(t[row, i] - share * errors[i], dof[i])
            z[row, i] = share + rest / np.sqrt(
                1 + share * share / dof[i]
            )  # the share itself is uncertain
    return z
