"""Search and index while the compiler is held still, and then let it go on.

With "killed", the process dies in place of that last step.
"""

import os
import signal
import sys
from types import ModuleType

from simulation import new_state, search

import rfkalman
from rfkalman.hooks import attach

settings, workdir, ending = sys.argv[1:]
elastic = sys.modules["realfast.elastic"] = ModuleType("realfast.elastic")
elastic.indexcands = lambda collection, _scan_id, indexprefix=None: len(collection)

rfkalman.register(settings)
compiler = attach._live.cold_start._compiler
compiler.send_signal(signal.SIGSTOP)
search(new_state(workdir, dmarr=[300]), [])  # planning blanks the first images
collection = search(new_state(workdir, dmarr=[300]), [(100, 16, 0.2)])
elastic.indexcands(collection, collection.metadata.scanId)
if ending == "killed":
    attach._live.cold_start._spool.finish()
    compiler.kill()
    os._exit(0)
compiler.send_signal(signal.SIGCONT)
