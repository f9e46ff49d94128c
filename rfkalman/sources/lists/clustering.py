"""Friends-of-friends clustering of detections in time and DM (paper, section 3.2)."""

from __future__ import annotations

from collections import defaultdict, deque

import numpy as np

from ...model.arrays import Floats, Ints


def friends_of_friends(times: Floats, dms: Floats, link_time: float, link_dm: float) -> Ints:
    """A label for each detection. Two are friends if they are within both linking lengths.

    This sweeps through time with the DMs in cells one link wide. A cell's recent members are all friends,
    so only its highest and lowest DM matter to a newcomer, and dense clusters take linear time.
    """
    parents = list(range(len(times)))
    time, dm = times.tolist(), dms.tolist()

    def root(index: int) -> int:
        while parents[index] != index:
            parents[index] = parents[parents[index]]
            index = parents[index]
        return index

    extremes: dict[tuple[float, int], deque[int]] = defaultdict(
        deque
    )  # by cell, and +1 for its highest
    for index in np.argsort(times, kind="stable").tolist():
        cell = dm[index] // link_dm
        for key in ((cell - 1, 1), (cell, 1), (cell + 1, -1)):
            recent = extremes[key]
            while recent and time[index] - time[recent[0]] > link_time:
                recent.popleft()
            if recent and abs(dm[recent[0]] - dm[index]) <= link_dm:
                parents[root(index)] = root(recent[0])
        for sign in (1, -1):
            recent = extremes[cell, sign]
            while recent and sign * dm[recent[-1]] <= sign * dm[index]:
                recent.pop()
            recent.append(index)
    return np.array([root(index) for index in range(len(times))], dtype=np.int64)


def brightest(labels: Ints, snrs: Floats) -> Ints:
    """The index of each cluster's brightest member."""
    order = np.argsort(-snrs, kind="stable")
    return order[np.unique(labels[order], return_index=True)[1]]
