# Copy this section into realfast's own realfast.yml, and start each worker with
#   RFKALMAN_CONFIG=realfast.yml dask worker SCHEDULER --preload rfkalman.dask_plugin
# local.yml explains every setting.
rfkalman:
  # The server that realfast indexes into.
  store: http://localhost:9200
  # Add the bursts that the search's own threshold misses.
  rescue: true
  elastic:
    mode: realfast
    # Production's indices. Live scores follow the indexprefix of each run by themselves.
    index: newcands
    moved_to: [finalcands]
  outbox:
    # Best on each node's own disk. It takes no locks, so Lustre or NFS also works.
    directory: /var/tmp/rfkalman
    max_wait_s: 1
