"""The fields of a candidate's document. A new field is one more row of `_TABLE`.

The server's mapping, the exports, the printed tables and the dashboard all read this table.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

PREFIX = "kalman_"

Kind = Literal["double", "integer", "long", "keyword", "text"]


@dataclass(frozen=True)
class Field:
    """One field of a document.

    Attributes
    ----------
    name
        Its key. Ours start with ``kalman_``; the others have the names that realfast gives them.
    kind
        Its type, as Elasticsearch names it.
    title
        What the page and the plots call it.
    meaning
        A sentence for someone who has not met it.
    unit
        As astropy spells it.
    digits
        How a number is shown: ``".2f"`` for two decimals, or ``".4g"`` for four figures.
    symbol
        The unit as people write it, where that differs from `unit`.
    heading
        What the printed table calls it, where that differs from `name`.
    """

    name: str
    kind: Kind
    title: str
    meaning: str
    unit: str | None = None
    digits: str = ".4g"
    symbol: str | None = None
    heading: str | None = None

    @property
    def ours(self) -> bool:
        """Whether rfkalman writes it. The other fields are the search's own."""
        return self.name.startswith(PREFIX)

    @property
    def numeric(self) -> bool:
        """Whether it holds a number."""
        return self.kind not in ("keyword", "text")

    def format(self, value: object) -> str:
        """`value` as people see it. The host may have stored text where a number belongs."""
        if self.numeric and isinstance(value, int | float):
            return format(value, self.digits)
        return str(value)


_TABLE = (
    Field(
        "kalman_snr",
        "double",
        "Kalman S/N",
        "The number to rank by: the S/N with the spectrum counted, on a Gaussian scale.",
        digits=".2f",
    ),
    Field("kalman_gain", "double", "Gain", "kalman_snr over snr1.", digits=".2f"),
    Field(
        "kalman_threshold",
        "double",
        "Search's threshold",
        "The S/N that the search itself asks of a candidate, where that is known.",
        digits=".2f",
    ),
    Field(
        "kalman_trigger_snr",
        "double",
        "Trigger S/N",
        "The S/N at which the search triggered, if that is not the snr1 that it saved.",
        digits=".2f",
    ),
    Field(
        "kalman_rescued",
        "integer",
        "Rescued",
        "1 if it triggered under kalman_threshold and kalman_snr reaches that, and otherwise 0.",
        digits=".0f",
    ),
    Field(
        "kalman_logp",
        "double",
        "ln p of structure",
        "ln of the chance that noise shows this much structure, all trials counted.",
        digits=".1f",
        heading="ln p",
    ),
    Field(
        "kalman_snr_pk",
        "double",
        "Paper's S/N(P+K)",
        "The combined S/N of Kumar, Zackay & Law (2024), to compare with published values.",
        digits=".2f",
        heading="S/N(P+K)",
    ),
    Field("kalman_score", "double", "Score", "The Kalman score, ln Λ, at the best q."),
    Field("kalman_q", "double", "q", "The most significant q. Larger means finer structure."),
    Field(
        "kalman_band_low_mhz",
        "double",
        "Band from",
        "The bottom of the part of the band in which it has its highest S/N.",
        unit="MHz",
        digits=".0f",
    ),
    Field(
        "kalman_band_high_mhz",
        "double",
        "Band to",
        "The top of the part of the band in which it has its highest S/N.",
        unit="MHz",
        digits=".0f",
    ),
    Field(
        "kalman_snr_band",
        "double",
        "S/N in its band",
        "Its S/N in the part of the band where that is highest.",
        digits=".2f",
    ),
    Field(
        "kalman_dm",
        "double",
        "Fitted DM",
        "The DM with the best S/N.",
        digits=".2f",
        unit="pc / cm3",
        symbol="pc cm⁻³",
    ),
    Field(
        "kalman_dm_error",
        "double",
        "DM error",
        "The 1σ error of kalman_dm.",
        digits=".2g",
        unit="pc / cm3",
        symbol="pc cm⁻³",
    ),
    Field(
        "kalman_mjd",
        "double",
        "Fitted time",
        "When the fitted pulse peaks at the top of the band.",
        unit="d",
        digits=".9f",
        symbol="MJD",
    ),
    Field(
        "kalman_time_error",
        "double",
        "Time error",
        "The 1σ error of kalman_mjd.",
        unit="s",
        digits=".2g",
    ),
    Field(
        "kalman_width",
        "double",
        "FWHM",
        "The fitted pulse's full width at half maximum, with any smearing left in.",
        unit="s",
        digits=".3g",
    ),
    Field(
        "kalman_width_error",
        "double",
        "FWHM error",
        "The 1σ error of kalman_width.",
        unit="s",
        digits=".2g",
    ),
    Field(
        "kalman_fluence",
        "double",
        "Fluence",
        "Its fluence as a mean over the usable band, if an SEFD is given.",
        unit="Jy ms",
        digits=".3g",
    ),
    Field(
        "kalman_fluence_error",
        "double",
        "Fluence error",
        "The 1σ error of kalman_fluence, from noise alone.",
        unit="Jy ms",
        digits=".2g",
    ),
    Field(
        "kalman_peak_flux",
        "double",
        "Peak flux",
        "The fitted pulse's height as a mean over the usable band, if an SEFD is given.",
        unit="Jy",
        digits=".3g",
    ),
    Field(
        "kalman_peak_flux_error",
        "double",
        "Peak flux error",
        "The 1σ error of kalman_peak_flux, from noise alone.",
        unit="Jy",
        digits=".2g",
    ),
    Field("kalman_sefd", "double", "SEFD", "The SEFD that its fluxes assume.", unit="Jy"),
    Field(
        "kalman_modulation",
        "double",
        "Modulation",
        "The spectrum's standard deviation over its mean, less the noise's share.",
        digits=".2f",
    ),
    Field("kalman_nchan", "integer", "Channels", "Channels used.", digits=".0f"),
    Field(
        "kalman_nnoise",
        "integer",
        "Noise spectra",
        "Noise spectra used, or baselines for a score from visibilities.",
        digits=".0f",
    ),
    Field("kalman_basis", "keyword", "Basis", "What it was scored from: visibilities or spectrum."),
    Field(
        "kalman_snr_phased",
        "double",
        "Phased S/N",
        "The band-averaged S/N of all baselines at the refined position.",
        digits=".2f",
    ),
    Field("kalman_l", "double", "Refined l", "l1, refined.", unit="rad", digits=".6g"),
    Field("kalman_m", "double", "Refined m", "m1, refined.", unit="rad", digits=".6g"),
    Field("kalman_ra", "double", "Refined RA", "ra, refined.", unit="deg", digits=".6f"),
    Field("kalman_dec", "double", "Refined Dec", "dec, refined.", unit="deg", digits=".6f"),
    Field(
        "kalman_position_error",
        "double",
        "Position error",
        "The refined position's 1σ error, along its least certain axis.",
        unit="arcsec",
        digits=".2g",
    ),
    Field("kalman_status", "keyword", "Status", "ok, or why there is no score."),
    Field("kalman_error", "text", "Error", "What went wrong, where scoring failed."),
    Field("kalman_flags", "keyword", "Flags", "A list of warnings."),
    Field(
        "kalman_reason",
        "text",
        "Reason",
        "Why it is flagged, or why its dispersion could not be tested.",
    ),
    Field(
        "kalman_dispersion",
        "keyword",
        "Dispersion",
        "Whether its sweep is shown, absent or untested.",
    ),
    Field(
        "kalman_path_snr",
        "double",
        "S/N along its path",
        "The S/N in its own band, along the sweep of its DM.",
        digits=".1f",
    ),
    Field(
        "kalman_undispersed_snr",
        "double",
        "S/N if undispersed",
        "The best S/N that its brightest part has if it is taken to be undispersed.",
        digits=".1f",
    ),
    Field(
        "kalman_recurrences",
        "integer",
        "Recurrences",
        "How many other events lie in the same channels at unrelated DMs or positions.",
        digits=".0f",
    ),
    Field(
        "kalman_disturbance",
        "double",
        "Neighbours' structure",
        "How much structure the spectra just before and after it have, in σ. Near 0 is clean.",
        digits=".1f",
    ),
    Field(
        "kalman_coherence",
        "double",
        "Coherence",
        "The share of its power that a point source at the refined position explains.",
        digits=".2f",
    ),
    Field(
        "kalman_excess_power",
        "double",
        "Excess power",
        "The power that a point source leaves unexplained, divided by that of thermal noise.",
        digits=".2f",
    ),
    Field(
        "kalman_pedestal",
        "double",
        "Pedestal",
        "The brightness well before and after it, divided by that during it. Near 0 for a burst.",
        digits=".2f",
    ),
    Field("kalman_nspikes", "integer", "Spikes", "Narrowband spikes found.", digits=".0f"),
    Field(
        "kalman_narrow_snr",
        "double",
        "Narrow feature's S/N",
        "The S/N of its strongest feature of 2 to 6 channels, if it has structure.",
        digits=".1f",
    ),
    Field(
        "kalman_listed_snr",
        "double",
        "Listed S/N",
        "The S/N that its list gives, where that was not found.",
        digits=".1f",
    ),
    Field(
        "kalman_sweep_lost",
        "double",
        "Sweep lost",
        "The share of the band in which its sweep was not recorded, if there is any.",
        digits=".2f",
    ),
    Field("kalman_version", "integer", "Method", "The method's version.", digits=".0f"),
    Field("kalman_config", "keyword", "Settings", "A hash of the scoring settings."),
    # What is known of it apart from its data.
    Field(
        "kalman_known_source",
        "keyword",
        "Known source",
        "The name of the catalogue's source that has its position and DM, or mock.",
    ),
    Field(
        "kalman_known_kind",
        "keyword",
        "Kind of source",
        "Whether that source is a repeater, a mock or other, such as a pulsar.",
    ),
    Field(
        "kalman_target",
        "keyword",
        "Target",
        "The known source at whose position rfkalman's own search found it.",
    ),
    Field(
        "kalman_galactic_dm",
        "double",
        "Galaxy's DM",
        "The Galaxy's whole DM in its direction, by NE2001.",
        unit="pc / cm3",
        digits=".0f",
        symbol="pc cm⁻³",
    ),
    Field(
        "kalman_announced",
        "double",
        "Announced",
        "When an alert for it first reached a receiver.",
        unit="d",
        digits=".6f",
        symbol="MJD",
    ),
    # What people have said of it.
    Field("kalman_labels", "keyword", "Labels", "Each label that anyone has given it."),
    Field("kalman_labelled_by", "keyword", "Labelled by", "Each user's label, as USER:LABEL."),
    # Which candidate it is.
    Field("candId", "keyword", "Candidate", "The candidate's id."),
    Field(
        "kalman_shared_id",
        "keyword",
        "Shared id",
        "The id that its search gave it, where another candidate was stored under that id first.",
    ),
    Field("kalman_origin", "keyword", "Origin", "A hash of the data that it was found in."),
    Field("kalman_recording", "keyword", "Recording", "A hash of the start of its recording."),
    Field("scanId", "keyword", "Scan", "The scan or file that it was found in."),
    Field("datasetId", "keyword", "Dataset", "The observation."),
    Field("source", "keyword", "Source", "What the telescope was pointed at."),
    # What the search measured.
    Field(
        "snr1",
        "double",
        "Search S/N",
        "The S/N at which the search found it: in an image, or in a single dish's time series.",
        digits=".2f",
    ),
    Field(
        "canddm",
        "double",
        "DM",
        "Dispersion measure.",
        unit="pc / cm3",
        digits=".1f",
        symbol="pc cm⁻³",
        heading="DM",
    ),
    Field("canddt", "double", "Width", "The boxcar's width.", unit="s", heading="width (s)"),
    Field(
        "candmjd",
        "double",
        "Time",
        "Arrival at the top of the band.",
        unit="d",
        digits=".6f",
        symbol="MJD",
        heading="MJD",
    ),
    Field(
        "candtime",
        "double",
        "Time in the file",
        "Arrival at the top of the band, from the file's start.",
        unit="s",
        digits=".4f",
    ),
    Field("ra", "double", "RA", "Right ascension.", unit="deg", digits=".5f"),
    Field("dec", "double", "Dec", "Declination.", unit="deg", digits=".5f"),
    Field("l1", "double", "l", "Offset east of the phase centre.", unit="rad"),
    Field("m1", "double", "m", "Offset north of the phase centre.", unit="rad"),
    # rfpipe's other features.
    Field("snrk", "double", "snrk", "rfpipe's own Kalman S/N.", digits=".2f"),
    Field("snrarms", "double", "snrarms", "S/N from the array's three arms.", digits=".2f"),
    Field("snrtot", "double", "snrtot", "rfpipe's S/N values in quadrature.", digits=".2f"),
    Field(
        "frbprob",
        "double",
        "FRB probability",
        "How likely realfast's classifier, FETCH, holds it to be a burst, from 0 to 1.",
        digits=".2f",
    ),
    Field("immax1", "double", "Image peak", "The image's brightest pixel."),
    Field("imskew", "double", "Image skewness", "The skewness of the image's pixels."),
    Field("imkur", "double", "Image kurtosis", "The kurtosis of the image's pixels."),
    Field("specstd", "double", "Spectrum deviation", "The deviation of rfpipe's spectrum."),
    Field("specskew", "double", "Spectrum skewness", "The skewness of rfpipe's spectrum."),
    Field("speckur", "double", "Spectrum kurtosis", "The kurtosis of rfpipe's spectrum."),
    Field("tskew", "double", "Series skewness", "The skewness of the time series."),
    Field("tkur", "double", "Series kurtosis", "The kurtosis of the time series."),
    # Its place in the search.
    Field("scan", "long", "Scan number", "The scan's number.", digits=".0f"),
    Field("subscan", "long", "Subscan", "The subscan's number.", digits=".0f"),
    Field("segment", "long", "Segment", "The piece of the scan that was searched.", digits=".0f"),
    Field("integration", "long", "Integration", "Its sample in the segment or file.", digits=".0f"),
    Field("dmind", "long", "DM index", "Its place among the trial DMs.", digits=".0f"),
    Field("dtind", "long", "Width index", "Its place among the trial widths.", digits=".0f"),
    Field("beamnum", "long", "Beam", "The beam's number.", digits=".0f"),
    Field("cluster", "long", "Cluster", "The cluster that it stands for.", digits=".0f"),
    Field("clustersize", "long", "Cluster size", "Triggers in that cluster.", digits=".0f"),
)

FIELDS = {field.name: field for field in _TABLE}

# The columns that every export starts with. Programs rely on their order, so add only at the end.
LEADING_COLUMNS = (
    "candId",
    "kalman_snr",
    "snr1",
    "kalman_gain",
    "kalman_logp",
    "kalman_snr_pk",
    "canddm",
    "canddt",
    "candmjd",
    "source",
    "scanId",
    "datasetId",
    "kalman_status",
    "kalman_flags",
    "ra",
    "dec",
    "kalman_ra",
    "kalman_dec",
    "kalman_labels",
    "kalman_labelled_by",
)
