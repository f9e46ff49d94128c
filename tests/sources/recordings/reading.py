from rfkalman.sources.recordings.formats import open_recording


def samples(path):
    """All of a recording, as (ntime, nchan)."""
    recording = open_recording(path)
    return recording.read(0, recording.nsamples)
