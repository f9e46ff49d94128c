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
    """Everything that changes the numbers.

    Attributes
    ----------
    q
        The bank: each is the variance of one step of the random walk, over that of the noise.
    tail, seed
        The tail behind ``kalman_snr_pk``, and the seed of the Monte Carlo one.
    subbands
        Whether matched filters for parts of the band join the bank.
    mask_sigma
        Mask channels whose noise is this far out in any moment. 0 turns it off.
    spike_sigma
        Remove spikes this far from the running median. 0 turns it off.
    min_channels
        With fewer channels there is no score.
    test_dispersion, test_recurrence, test_environment, test_narrow_features, test_point_source
        Whether to make each of these tests for interference.
    test_steady_source
        The same.
    sefd
        The telescope's system-equivalent flux density in Jy, which gives fluences and fluxes.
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
    """How to use a store that is a URL.

    Attributes
    ----------
    mode
        ``realfast`` only adds fields to realfast's documents; ``standalone`` creates whole ones.
    index, moved_to
        The candidates' index, and those to which realfast may move a document.
    spectra_index
        The index of saved spectra.
    username
        Its password, like an API key, comes only from the environment.
    ca_certs, verify_certs
        A PEM file for an authority that the system does not know, and whether to check at all.
    timeout_s
        The longest wait for one request.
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
    """Where scores wait for the store, and for how long.

    Attributes
    ----------
    directory
        By default ``STORE.outbox`` beside a file, and under ~/.local/state for a server.
    max_wait_s
        The longest that the live search waits for the store, once a segment.
    retry_s
        How often waiting scores are tried.
    settle_s
        Beside realfast, how long a late score is held clear of realfast's own updates.
    give_up_s
        A score whose document realfast has made, but which cannot be found, is set aside then.
    unindexed_s
        A candidate that has no document after this long is taken never to get one.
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
    """What ``rfkalman alert`` announces, and to whom.

    Attributes
    ----------
    notify
        Apprise's URLs, which may hold secrets.
    page_url
        Where the readers of a message find the dashboard.
    min_snr, max_age_s
        The lowest ``kalman_snr``, and the longest time since it was observed.
    min_dm_excess
        How far its DM must be over the Galaxy's. None turns this, or `max_age_s`, off.
    with_interference, with_mocks, with_known
        Whether to announce those flagged as interference, mocks, and all known sources.
    same_event_s, gather_s
        How far apart one event's triggers may be, and how long its best one is waited for.
    storm_events, storm_s
        More than so many events in so long a time are a storm, which gets a summary.
    timeout_s, retry_s
        The longest wait for a receiver, and the first pause after one has failed.
    voevents, voevent_command
        A folder for VOEvents, and a command that sends one, given its file.
    voevent_role, voevent_ivorn, observatory, contact_name, contact_email
        What a VOEvent says of itself and of its author.
    realfast_snrtot, realfast_width_s, realfast_frbprob
        The limits within which realfast sends its own VOEvent. A first of None means never.
    cutouts, cutouts_from
        A folder in which to keep announced candidates' cut-outs, and those where they are made.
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

    Attributes
    ----------
    store
        A SQLite file, as text or a `Path`, or an ``http(s)://`` URL.
    save_spectra
        Whether to keep each spectrum, to rescore and draw it later.
    threshold
        What ``rfkalman search`` keeps, and what "rescued" means if the search's own is not known.
    keep_above
        If set, the live hook removes the triggers under it in both ``snr1`` and ``kalman_snr``.
    scoring, elastic, outbox, alerts
        The sections. Each may be given as a mapping of the settings that are to differ.
    user
        Whose labels are given. By default, the name of the account.
    rescue
        Whether the hook or ``watch`` lowers a live search's trigger, and adds the bursts that then
        pass its own threshold.
    rescue_budget, rescue_trigger
        The share of a segment's search time that this may take, or else a fixed trigger.
    max_cc
        realfast's limit of that name on a segment's candidates, which rescue keeps within.
    catalogues
        Files of known sources, whose names candidates are given.
    beam_arcmin
        How far from where a single dish pointed a candidate's source may be.
    targets
        Catalogues of sources at whose positions a live search's segments are searched.
    target_dm_share, target_noise_hours
        How far either side of a target's DM that goes, and in how long noise gives one event.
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
