"""Write cands.pkl with Python 2.7, numpy 1.16 and future, as rfpipe's imports would have it there.

The classes are empty ones under rfpipe's names. Both segments hold the same burst; the first is
written with pickle's default protocol, and the second with cPickle's highest.
"""

import pickle
import sys
import types

import cPickle
import numpy as np
from future import builtins


def made(module, name, **values):
    module = "rfpipe." + module
    sys.modules.setdefault("rfpipe", types.ModuleType("rfpipe"))
    home = sys.modules.setdefault(module, types.ModuleType(module))
    if not hasattr(home, name):
        setattr(home, name, type(name, (builtins.object,), {"__module__": module}))
    instance = getattr(home, name)()
    vars(instance).update(values)
    return instance


def collection(segment):
    metadata = made("metadata", "Metadata", datasetId=builtins.str("made"), scan=1, subscan=1)
    vars(metadata).update(source="field", radec=(1.0, 0.5), inttime=np.float64(0.005))
    vars(metadata).update(starttime_mjd=58000.0, spw_orig=builtins.range(1), spw_nchan=[32])
    vars(metadata).update(spw_chansize=[4e6], spw_reffreq=np.array([2e9]))
    prefs = made("preferences", "Preferences", chans=builtins.range(32), spw=None, timewindow=40)
    vars(prefs).update(dmarr=[0, 300], dtarr=xrange(1, 2), segmenttimes=None)  # noqa: F821
    prefs.extra = builtins.dict(a=1)
    names = ["segment", "integration", "dmind", "dtind", "beamnum"]
    columns = [(name, "<i4") for name in names] + [("snr1", "<f4")]
    place = (segment, 20, 1, 0, 0)
    data = np.random.RandomState(0).randn(40, 32, 2).astype("f4").view("c8")
    data[20, 8:16] += 5
    state = made("state", "State", prefs=prefs, metadata=metadata)
    spectrum = made("candidates", "CandData", state=state, loc=place, data=np.ma.array(data))
    values = {"prefs": prefs, "metadata": metadata, "canddata": [spectrum]}
    array = np.array([place + (7,)], columns)  # noqa: RUF005
    return made("candidates", "CandCollection", array=array, **values)


with open("cands.pkl", "wb") as file:  # noqa: PTH123
    pickle.dump(collection(0), file)
    cPickle.dump(collection(1), file, 2)
