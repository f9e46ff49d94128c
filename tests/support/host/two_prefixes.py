"""realfast's side of several runs over one scan, in one process or as two workers.

Each argument after the first two is a run, as PREFIX:S/N.
"""

import sys
from dataclasses import replace

from realfast import elastic
from simulation import new_state, search

import rfkalman

settings, workers, *runs = sys.argv[1:]
searcher = indexer = rfkalman.load_config(settings)
if workers == "2":
    indexer = replace(searcher, outbox=replace(searcher.outbox, directory="other-outbox"))

search(new_state(".", dmarr=[300]), [])  # planning blanks the first images
for run in runs:
    prefix, snr = run.split(":")
    rfkalman.register(searcher)
    collection = search(new_state(".", dmarr=[300]), [(100, float(snr), 0.3)])
    rfkalman.register(indexer)
    elastic.indexcands(collection, collection.metadata.scanId, indexprefix=prefix)
