"""Search with a low trigger, and then index as realfast would, as if on another worker.

The test has made the burst's document, so ``indexcands`` has nothing to do here.
"""

import sys
from types import ModuleType

from simulation import new_state, search

import rfkalman

settings, workdir = sys.argv[1:]
elastic = sys.modules["realfast.elastic"] = ModuleType("realfast.elastic")
elastic.indexcands = lambda collection, _scan_id, indexprefix=None: len(collection)

rfkalman.register(settings)
search(new_state(workdir, dmarr=[300]), [])  # planning blanks the first images
collection = search(new_state(workdir, dmarr=[300], sigma_image1=4.4), [(100, 9, 0.2)])
rfkalman.unregister()
rfkalman.register(settings)
elastic.indexcands(collection, collection.metadata.scanId)
