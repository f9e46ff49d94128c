"""Run the real rfpipe under many conditions in one process, and print what happened as JSON."""

import json
import logging
import pickle
import sys
from pathlib import Path

import rfkalman

root = Path(sys.argv[1])
rfkalman.register({"store": root / "early.sqlite"})  # before the host is imported

from simulation import new_state, search  # noqa: E402, I001
from rfpipe import candidates, reproduce, util  # noqa: E402
from rfkalman.sources.rfpipe import host  # noqa: E402

BURSTS = [(3, 16, 0.25), (100, 16, 1.0)]
results = {}
messages = []
reproduced = []
pipeline_canddata = reproduce.pipeline_canddata


def counted(*arguments, **options):
    reproduced.append(arguments[1])
    return pipeline_canddata(*arguments, **options)


reproduce.pipeline_canddata = counted


class Collector(logging.Handler):
    def emit(self, record):
        messages.append(record.getMessage())


def run(name, settings=None, bursts=BURSTS, times=1, **prefs):
    """Search with rfpipe's `prefs`. With `settings`, register twice, which must do no harm."""
    if settings is not None:
        rfkalman.register({"store": root / f"{name}.sqlite", **settings})
        rfkalman.register({"store": root / f"{name}.sqlite", **settings})
    messages.clear()
    reproduced.clear()
    for _ in range(times):
        st = new_state(root, **prefs)
        collection = search(st, bursts)
    rfkalman.unregister()
    saved = Path(st.candsfile)
    if saved.exists():
        saved.rename(root / f"{name}.pkl")
    (root / f"{name}.returned").write_bytes(pickle.dumps(collection))
    results[name] = {
        "integrations": [loc[1] for loc in collection.locs],
        "messages": list(messages),
        "reproduced": len(reproduced),
    }
    return collection


def lacking(protocol, item):
    """The attributes and properties that `protocol` lists and `item` does not have."""
    properties = [name for name, value in vars(protocol).items() if isinstance(value, property)]
    # Properties come first, because they fill the caches that are among the attributes.
    return [name for name in (*properties, *protocol.__annotations__) if not hasattr(item, name)]


logging.getLogger("rfkalman").addHandler(Collector())
run("early")
results["restored"] = not any(
    hasattr(function, "__wrapped__")
    for function in (
        candidates.cd_to_cc,
        candidates.save_cands,
        reproduce.reproduce_candcollection,
        util.get_uvw_segment,
    )
)
plain = run("plain", searchfeatures=None)
results["called"] = rfkalman.score_collection(plain)
run("hooked", {}, searchfeatures=None)
run("production", {}, savecanddata=False, returncanddata=False)
run("no_spectra", {}, times=2, savecandcollection=False, returncanddata=False)
grid = run("dm_grid", {}, BURSTS[1:], dmarr=None, mindm=200, maxdm=330, savecanddata=False)
results["dm_grid"] |= {"dmarr": list(map(float, grid.state.dmarr)), "canddm": grid.canddm.tolist()}
results["lacking"] = {
    "CandCollection": lacking(host.CandCollection, grid),
    "CandData": lacking(host.CandData, plain.canddata[0]),
    "Metadata": lacking(host.Metadata, grid.metadata),
    "Preferences": lacking(host.Preferences, grid.prefs),
    "State": lacking(host.State, grid.state),
}

faint = [(100, 7, 0.2)]
run("usual_threshold", None, faint)
run("low_threshold", None, faint, sigma_image1=4.6)
run("filtered", {"keep_above": 8}, faint, sigma_image1=4.6)
run("flat_at_the_threshold", {"keep_above": float(plain.array["snr1"][1]) - 0.01}, BURSTS[1:])

import rfkalman.live.scorer  # noqa: E402
import rfkalman.scoring.records  # noqa: E402
import rfkalman.sources.rfpipe.candidates  # noqa: E402


def fail(*_, **__):
    raise RuntimeError("injected fault")


visibility_burst = rfkalman.sources.rfpipe.candidates.visibility_burst
rfkalman.sources.rfpipe.candidates.visibility_burst = fail
run("visibilities_fail", {"keep_above": 8}, faint, sigma_image1=5.5)
rfkalman.sources.rfpipe.candidates.visibility_burst = visibility_burst
rfkalman.scoring.records.assess = fail
run("scoring_fails", {"keep_above": 1000})
rfkalman.live.scorer.candidates_of = fail
run("hook_fails", {"keep_above": 1000})
print(json.dumps(results))
