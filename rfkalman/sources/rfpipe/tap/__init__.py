"""rfkalman's tap: it copies each candidate out of a running rfpipe or realfast search.

``rfkalman tap FOLDER`` joins the tap's modules into one file, for a host that cannot run rfkalman
itself. It needs only Python 3.6 and numpy. Start each Dask worker with
``--preload FOLDER/rfkalman_tap.py``, or in a script::

    import rfkalman_tap

    rfkalman_tap.install()

``rfkalman watch`` then scores what appears in the spool. The tap computes no score, and logs its
own failures instead of raising them. It changes nothing of the host's, but to add the bursts that
``watch`` rescues if that has the setting ``rescue``. If that has ``targets``, the tap also phases
each segment to those, for ``watch`` to search.
"""
