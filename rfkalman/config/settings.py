"""The settings and their defaults. configs/local.yml explains each one to users.

A new setting is one annotated field. Its checks, its variable and its YAML key follow from that.
"""

from __future__ import annotations

import re
import shlex
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Literal

from ..errors import ConfigError, expanded
from ..model.method import DEFAULT_Q, MASK_SIGMA, Q_RANGE, SPIKE_SIGMA
from .hashes import hashed_values, short_hash
from .section import Section
from .values import Range, Texts

_DAY_S = 86400.0
_WEEK_S = 7 * _DAY_S
_BEFORE_A_URL = r"[\s,]+(?=[a-zA-Z][\w+.-]*://)"  # a URL may have commas of its own
_SHORTEST_WAIT_S = 0.01  # at 0 every request would time out, and retries would spin

# What `ScoringConfig.fingerprint` covers; see `hashed_values`. Never change what is listed here.
ALWAYS_HASHED = ("mask_sigma", "min_channels", "q", "seed", "spike_sigma", "subbands", "tail")
# Add each new scoring setting here, with the default that it starts with.
LEFT_OUT_AT: dict[str, object] = {
    "test_dispersion": True,
    "test_recurrence": True,
    "test_environment": True,
    "test_narrow_features": True,
    "test_point_source": True,
    "test_steady_source": True,
    "sefd": None,
}


@dataclass(frozen=True)
class ScoringConfig(Section):
    """The settings that change the numbers. A change makes stored scores stale.

    Parameters
    ----------
    q
        The values of q to try. Each is the variance of the spectrum's step from one channel to the
        next, over that of the noise, so a larger one looks for finer structure.
    tail
        How ``kalman_snr_pk`` turns a score into a probability: ``exact`` calculates it, and
        ``monte_carlo`` uses the paper's fit to simulated noise.
    seed
        The seed of that simulated noise.
    subbands
        Whether to look also for Gaussian bumps in parts of the band, which helps narrow bursts.
    mask_sigma
        Mask a channel if the variance, skewness or kurtosis of its noise is this many σ from the
        other channels'. 0 turns it off.
    spike_sigma
        Remove spikes of one or two channels that stand this many σ from the running median. 0 turns
        it off.
    min_channels
        A candidate with fewer usable channels gets no score.
    test_dispersion
        Whether to flag a candidate that lacks the sweep of its DM.
    test_recurrence
        Whether to flag one whose channels are also used by unrelated events.
    test_environment
        Whether to flag one if the spectra before and after it have structure too.
    test_narrow_features
        Whether to warn of one whose structure is all in very narrow features.
    test_point_source
        Whether to flag one whose baselines disagree with a point on the sky.
    test_steady_source
        Whether to flag one that is there before and after its trigger too.
    sefd
        The telescope's system-equivalent flux density in Jy. Without it, no fluence or peak flux is
        stored.
    """

    _prefix = "scoring."

    q: Annotated[tuple[float, ...], Range(*Q_RANGE)] = DEFAULT_Q
    tail: Literal["exact", "monte_carlo"] = "exact"
    seed: Annotated[int, Range(0)] = 0
    subbands: bool = True
    # It is compared with Z-scores that are saved to an eighth, up to 255.
    mask_sigma: Annotated[float, Range(0, 250)] = MASK_SIGMA
    spike_sigma: Annotated[float, Range(0)] = SPIKE_SIGMA
    min_channels: Annotated[int, Range(4)] = 8
    test_dispersion: bool = True
    test_recurrence: bool = True
    test_environment: bool = True
    test_narrow_features: bool = True
    test_point_source: bool = True
    test_steady_source: bool = True
    sefd: Annotated[float, Range(0)] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mask_sigma == int(self.mask_sigma):  # stored hashes have a whole one as an int
            object.__setattr__(self, "mask_sigma", int(self.mask_sigma))
        if not self.q:
            raise ConfigError("scoring.q needs at least one value")
        if self.sefd == 0:
            raise ConfigError("scoring.sefd must be above 0; leave it out if it is not known")

    @cached_property
    def fingerprint(self) -> str:
        """The hash stored as ``kalman_config``. It depends on the values alone."""
        values = hashed_values(self, ALWAYS_HASHED, LEFT_OUT_AT)
        return short_hash(repr(list(values.items())), digits=12)


@dataclass(frozen=True)
class ElasticConfig(Section):
    """How to use a store that is an Elasticsearch or OpenSearch server.

    Parameters
    ----------
    mode
        ``realfast`` only adds fields to realfast's documents; ``standalone`` creates whole ones.
    index
        The index of candidates.
    moved_to
        The indices to which realfast may later move a candidate.
    spectra_index
        The index of saved spectra.
    username
        The account on the server; by default ``elastic``, if there is a password. Set the password
        in ``RFKALMAN_ELASTIC_PASSWORD``.
    ca_certs
        A PEM file, for a server whose certificate authority the system does not know.
    verify_certs
        Whether to check an ``https`` server's certificate.
    timeout_s
        The longest wait for one request, in seconds.
    """

    _prefix = "elastic."

    mode: Literal["realfast", "standalone"] = "realfast"
    index: str = "newcands"
    moved_to: tuple[str, ...] = ("finalcands",)
    spectra_index: str = "rfkalman-spectra"
    username: str | None = None
    ca_certs: str | None = None
    verify_certs: bool = True
    timeout_s: Annotated[float, Range(_SHORTEST_WAIT_S)] = 30.0


@dataclass(frozen=True)
class OutboxConfig(Section):
    """Where scores wait for the store, and for how long. Times are in seconds.

    Parameters
    ----------
    directory
        The outbox's folder. By default it is ``STORE.outbox`` beside a SQLite file, and under
        ``~/.local/state`` for a server.
    max_wait_s
        The longest that a live search waits for the store, once a segment.
    retry_s
        How often waiting scores are tried again.
    settle_s
        How long a late score is held back, so that it does not collide with realfast's own updates
        to the document.
    give_up_s
        How long to look for a document that realfast made but that has gone, before its score is
        set aside.
    unindexed_s
        How long to wait for realfast to make a candidate's document, before its score is set aside.
    """

    _prefix = "outbox."

    directory: str | None = None
    max_wait_s: Annotated[float, Range(0)] = 1.0
    retry_s: Annotated[float, Range(_SHORTEST_WAIT_S)] = 5.0
    settle_s: Annotated[float, Range(0)] = 60.0
    give_up_s: Annotated[float, Range(0)] = _WEEK_S
    unindexed_s: Annotated[float, Range(0)] = 3600.0


@dataclass(frozen=True)
class AlertsConfig(Section):
    """What ``rfkalman alert`` announces, and to whom. Times are in seconds.

    Parameters
    ----------
    notify
        The Apprise URLs to send messages to. They may hold secrets.
    page_url
        The dashboard's address as the readers of a message reach it, or None for no link.
    min_snr
        The lowest ``kalman_snr`` to announce.
    max_age_s
        Announce nothing that was observed longer ago than this. None sets no limit.
    min_dm_excess
        How far a DM must be over the Galaxy's, in pc/cm³. None sets no limit.
    with_interference, with_mocks, with_known
        Whether to announce also candidates flagged as interference, realfast's mocks, and known
        sources other than repeaters.
    same_event_s
        Triggers at one position that are this close in time are one event.
    gather_s
        How long to wait for an event's other triggers, so as to announce the best.
    storm_events, storm_s
        More than `storm_events` events within `storm_s` get one summary, and no VOEvents.
    timeout_s
        The longest wait for a receiver.
    retry_s
        The first pause after a receiver has failed. Later ones are longer.
    voevents
        The folder to write VOEvents to. By default none is written.
    voevent_command
        A command that sends a VOEvent, with ``{}`` for its file.
    voevent_role, voevent_ivorn
        A VOEvent's role, and the start of its identifier, as ``ivo://INSTITUTE/INSTRUMENT``.
    observatory
        The observatory that it names. By default it is ``VLA`` for a candidate from an image, and
        otherwise ``GEOSURFACE``.
    contact_name, contact_email
        Its author's contact details.
    realfast_snrtot, realfast_width_s, realfast_frbprob
        realfast sends its own VOEvent for a burst over this ``snrtot``, under this width and over
        this ``frbprob``, so rfkalman writes none. Set `realfast_snrtot` to None if your search
        sends none.
    cutouts
        A folder in which to keep announced candidates' cut-outs. By default none is kept.
    cutouts_from
        The folders in which realfast makes cut-outs and their BDFs.
    """

    _prefix = "alerts."

    notify: Annotated[tuple[str, ...], Texts(_BEFORE_A_URL, secret=True)] = field(
        default=(), repr=False
    )
    page_url: str | None = "http://127.0.0.1:8050/"
    min_snr: float = 9.0
    max_age_s: Annotated[float, Range(0)] | None = _DAY_S
    min_dm_excess: float | None = 0.0
    with_interference: bool = False
    with_mocks: bool = False
    with_known: bool = False
    same_event_s: Annotated[float, Range(0, 30)] = 1.0
    gather_s: Annotated[float, Range(0)] = 2.0
    storm_events: Annotated[int, Range(1)] = 10
    storm_s: Annotated[float, Range(0)] = 600.0
    timeout_s: Annotated[float, Range(_SHORTEST_WAIT_S, 3600)] = 15.0
    retry_s: Annotated[float, Range(_SHORTEST_WAIT_S, 3600)] = 2.0
    voevents: str | None = None
    voevent_command: str | None = field(default=None, repr=False)
    voevent_role: Literal["test", "observation", "utility"] = "test"
    voevent_ivorn: str = "ivo://localhost/rfkalman"
    observatory: str | None = None
    contact_name: str | None = None
    contact_email: str | None = None
    realfast_snrtot: float | None = 9.0
    realfast_width_s: Annotated[float, Range(0)] = 0.039
    realfast_frbprob: Annotated[float, Range(0, 1)] = 0.2
    cutouts: str | None = None
    cutouts_from: Annotated[tuple[str, ...], Texts()] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"ivo://[\w.~-]+(/[\w.~-]+)+", self.voevent_ivorn, re.ASCII):
            raise ConfigError("alerts.voevent_ivorn must be like ivo://INSTITUTE/INSTRUMENT")
        if self.page_url and not re.fullmatch(r"https?://[^\s?#]+", self.page_url):
            raise ConfigError("alerts.page_url must be like http://HOST:8050/")
        try:
            shlex.split(self.voevent_command or "")
        except ValueError:
            raise ConfigError("alerts.voevent_command has a quote that is not closed") from None


@dataclass(frozen=True)
class Config(Section):
    """All settings. A wrong one raises `ConfigError` at once.

    Unlike `load_config`, this reads neither a file nor the environment.

    Parameters
    ----------
    store
        Where scores are kept: a SQLite file, as text or a `Path`, or an ``http(s)://`` URL.
    save_spectra
        Whether to keep each spectrum, to rescore and draw it later.
    threshold
        The S/N that counts as a detection. ``rfkalman search`` keeps what passes it, and it decides
        what is "rescued" where a search's own threshold is not known.
    keep_above
        If set, the hook drops a live search's triggers that are under this in both ``snr1`` and
        ``kalman_snr``. Prefer `rescue`, which drops nothing.
    scoring, elastic, outbox, alerts
        The sections below. Each may be given as a mapping of the settings that are to differ.
    user
        The name to give labels under. By default it is the account's.
    rescue
        Whether to look under a live search's threshold, and add the bursts that pass it once their
        spectra are counted.
    rescue_budget
        The time that rescue may take, as a share of the time that a segment took to search.
    rescue_trigger
        The lowest image S/N for rescue to look at. By default it goes as low as the budget allows.
    max_cc
        realfast's limit of that name on a segment's candidates, which rescue keeps within.
    catalogues
        Files of known sources. A candidate with the position and DM of one gets its name.
    beam_arcmin
        How far from a single dish's pointing a known source may lie and still match, in arcminutes.
    targets
        Catalogues of sources at whose positions a live search's segments are also searched.
    target_dm_share
        How far to search either side of a target's DM, as a share of it, and at least 5 pc/cm³.
    target_noise_hours
        A target's threshold is set so that noise gives one event in this many hours.
    """

    store: str | None = None
    save_spectra: bool = True
    threshold: float = 8.0
    keep_above: float | None = None
    scoring: ScoringConfig = ScoringConfig()
    elastic: ElasticConfig = ElasticConfig()
    outbox: OutboxConfig = OutboxConfig()
    user: str | None = None
    rescue: bool = False
    rescue_budget: Annotated[float, Range(0.001, 1)] = 0.1
    rescue_trigger: Annotated[float, Range(3)] | None = None
    max_cc: Annotated[int, Range(0)] | None = None
    catalogues: Annotated[tuple[str, ...], Texts()] = ()
    beam_arcmin: Annotated[float, Range(0.001, 10_800)] = 15.0
    alerts: AlertsConfig = AlertsConfig()
    targets: Annotated[tuple[str, ...], Texts()] = ()
    target_dm_share: Annotated[float, Range(0, 0.5)] = 0.03
    target_noise_hours: Annotated[float, Range(1e-4, 1e9)] = 10.0

    def required_store(self) -> str:
        """The `store`, for work that cannot be done without one. Raises `ConfigError` if unset."""
        if self.store is None:
            raise ConfigError("no store is named; give --store or set RFKALMAN_STORE")
        return self.store


def with_absolute_catalogues(config: Config) -> Config:
    """The same settings, for a process that may be in another folder."""

    def absolute(paths: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(str(expanded(path, "catalogues and targets").absolute()) for path in paths)

    return replace(config, catalogues=absolute(config.catalogues), targets=absolute(config.targets))
