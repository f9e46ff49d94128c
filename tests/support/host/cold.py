"""Search and index while the compiler is held still, and then let it go on.

It is done in a child of multiprocessing, which runs no atexit. With "killed", that dies in place
of the last step.
"""

import multiprocessing
import os
import signal
import sys
from types import ModuleType

from simulation import new_state, search

import rfkalman
from rfkalman.live import hook

settings, workdir, ending = sys.argv[1:]
elastic = sys.modules["realfast.elastic"] = ModuleType("realfast.elastic")
elastic.indexcands = lambda collection, _scan_id, indexprefix=None: len(collection)


def work():
    rfkalman.register(settings)
    cold_start = hook._hooks[-1].cold_start
    cold_start._compiler.send_signal(signal.SIGSTOP)
    search(new_state(workdir, dmarr=[300]), [])  # planning blanks the first images
    collection = search(new_state(workdir, dmarr=[300]), [(100, 16, 0.2)])
    elastic.indexcands(collection, collection.metadata.scanId)
    if ending == "killed":
        cold_start.spool.finish()
        cold_start._compiler.kill()
        os._exit(0)
    cold_start._compiler.send_signal(signal.SIGCONT)


child = multiprocessing.get_context("fork").Process(target=work)
child.start()
child.join()
