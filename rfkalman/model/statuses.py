"""The values of ``kalman_status``: whether a candidate was scored, and if not, why."""

OK = "ok"
NO_SPECTRUM = "no_spectrum"
NO_NOISE = "no_noise"
NO_SNR = "no_snr"
TOO_FEW_CHANNELS = "too_few_channels"
ERROR = "error"

STATUSES = {
    OK: "Scored.",
    NO_SPECTRUM: "The host kept no spectrum for this candidate.",
    NO_NOISE: "There were too few off-pulse samples, padding aside, to know the noise.",
    NO_SNR: "The candidate has no finite trigger S/N to combine the score with.",
    TOO_FEW_CHANNELS: "Too few channels were left after flagging.",
    ERROR: "Scoring failed; kalman_error says why.",
}

# These say nothing about the spectrum, so they never replace a stored result that does.
INCONCLUSIVE = (NO_SPECTRUM, ERROR)
