"""Search the real observation and index it, as production does. This runs on Python 3.6 too.

With a tap's folder as the last argument, that is installed first. The last line printed is the
time at which realfast had indexed the burst.
"""

import sys
import time

sdm, gains, workdir, indexprefix, *tap_folder = sys.argv[1:]
if tap_folder:
    sys.path += tap_folder
    import rfkalman_tap

    rfkalman_tap.install()

from realfast import util  # noqa: E402
from search_vla import pipeline, vla_state  # noqa: E402

state = vla_state(sdm, gains, workdir)
collection = pipeline.pipeline_seg(state, 0)
util.indexcands_and_plots(collection, state.metadata.scanId, indexprefix)
print(time.time())
