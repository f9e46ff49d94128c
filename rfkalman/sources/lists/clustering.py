"""Friends-of-friends clustering of detections in time and DM (paper, section 3.2)."""

from __future__ import annotations

from collections import defaultdict, deque

import numpy as np

from ...model.arrays import Floats, Ints

# The two ends of a cell in DM, as the sign that makes that end the largest.
_TOP = 1
_BOTTOM = -1


def friends_of_friends(times: Floats, dms: Floats, link_time: float, link_dm: float) -> Ints:
    """Cluster detections. Two are friends if they are within both linking lengths.

    This sweeps through time with the DMs in cells one link wide. A cell's recent members are all
    friends, so only its highest and lowest DM matter to a newcomer. Dense clusters then take
    linear time, where listing every pair of friends would take quadratic time.

    Parameters
    ----------
    times, dms
        Of each detection, in any order.
    link_time, link_dm
        The linking lengths, in the same units. A separation of exactly this much still links.

    Returns
    -------
    ndarray
        A label for each detection, which is the index of one member of its cluster.
    """
    parents = list(range(len(times)))
    # Lists are faster than arrays for one element at a time.
    time = times.tolist()
    dm = dms.tolist()

    def root(index: int) -> int:
        while parents[index] != index:
            parents[index] = parents[parents[index]]
            index = parents[index]
        return index

    # For each end of each cell, a queue. The recent member nearest to that end comes first, and
    # after it those that will take its place as it grows too old.
    extremes: dict[tuple[float, int], deque[int]] = defaultdict(deque)
    for index in np.argsort(times, kind="stable").tolist():
        cell = dm[index] // link_dm
        for neighbour in ((cell - 1, _TOP), (cell, _TOP), (cell + 1, _BOTTOM)):
            recent = extremes[neighbour]
            while recent and time[index] - time[recent[0]] > link_time:
                recent.popleft()
            if recent and abs(dm[recent[0]] - dm[index]) <= link_dm:
                parents[root(index)] = root(recent[0])
        for end in (_TOP, _BOTTOM):
            recent = extremes[cell, end]
            while recent and end * dm[recent[-1]] <= end * dm[index]:
                recent.pop()
            recent.append(index)
    return np.array([root(index) for index in range(len(times))], dtype=np.int64)


def brightest(labels: Ints, snrs: Floats) -> Ints:
    """The index of each cluster's brightest member, or of the first among equals."""
    order = np.argsort(-snrs, kind="stable")
    _, first_of_each = np.unique(labels[order], return_index=True)
    return order[first_of_each]
