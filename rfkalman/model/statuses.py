"""The values of ``kalman_status``: whether a candidate was scored, and if not, why."""

OK = "ok"
NO_SPECTRUM = "no_spectrum"
NO_NOISE = "no_noise"
NO_SNR = "no_snr"
TOO_FEW_CHANNELS = "too_few_channels"
ERROR = "error"
NO_CUTOUT = "no_cutout"
NO_BDF = "no_bdf"
NO_GAINS = "no_gains"
OUTSIDE_CUTOUT = "outside_cutout"
NOT_RECOVERED = "not_recovered"

STATUSES = {
    OK: "Scored.",
    NO_SPECTRUM: "The search kept no spectrum for this candidate.",
    NO_NOISE: "Too few samples were free of the burst, and of padding, to know the noise.",
    NO_SNR: "The candidate has no finite trigger S/N to combine the score with.",
    TOO_FEW_CHANNELS: "Too few channels were left after flagging.",
    ERROR: "Scoring failed; kalman_error says why.",
    NO_CUTOUT: "Its cut-out SDM was not found, or its document names none.",
    NO_BDF: "Its cut-out was found, but not the BDF file that holds the visibilities.",
    NO_GAINS: "Its observation's gain file was not found.",
    OUTSIDE_CUTOUT: "Its time, or the end of its sweep, is outside the cut-out.",
    NOT_RECOVERED: "Its S/N did not come back from the cut-out; the gains may be wrong.",
}

# These say nothing about the spectrum, so they never replace a stored result that does.
INCONCLUSIVE = (NO_SPECTRUM, ERROR, NO_CUTOUT, NO_BDF, NO_GAINS, OUTSIDE_CUTOUT, NOT_RECOVERED)
