"""rfkalman on Dask workers: a worker plugin, or ``dask worker --preload rfkalman.dask_plugin``."""

from __future__ import annotations

import asyncio
from typing import TYPE_CHECKING

from .config import ConfigLike, load_config
from .errors import cause_of, logger_of, require
from .live.hook import register, unregister

if TYPE_CHECKING:
    from distributed import Worker, WorkerPlugin
else:
    WorkerPlugin = require("distributed", "dask").WorkerPlugin

__all__ = ["KalmanPlugin"]

logger = logger_of(__name__)


class KalmanPlugin(WorkerPlugin):
    """Registers rfkalman on every worker, present and future.

    Use it as ``client.register_plugin(KalmanPlugin(path))``.

    Parameters
    ----------
    config
        A YAML file, a mapping or a `Config`. It is read here, so a mistake shows at once and
        workers need not see the file. Passwords and API keys are not settings: each worker takes
        them from its own environment.
    """

    name = "rfkalman"

    def __init__(self, config: ConfigLike = None) -> None:
        self.config = load_config(config)

    async def setup(self, worker: Worker) -> None:
        """Called by Dask on each worker. A failure is logged, and leaves the worker running.

        Parameters
        ----------
        worker
            The Dask worker in whose process this runs.
        """
        await _start(self.config)

    async def teardown(self, worker: Worker) -> None:
        """Called by Dask when the worker closes or the plugin is removed.

        Parameters
        ----------
        worker
            The Dask worker in whose process this runs.
        """
        await dask_teardown(worker)


async def dask_setup(worker: Worker) -> None:
    """Called by ``--preload``. Settings come from ``RFKALMAN_CONFIG`` and the other variables."""
    await _start(None)


async def dask_teardown(worker: Worker) -> None:
    """Called by ``--preload`` as the worker closes."""
    await asyncio.to_thread(unregister)


async def _start(config: ConfigLike) -> None:
    try:  # in a thread, as loading the kernels would stop the worker's heartbeat
        await asyncio.to_thread(register, config)
    except Exception as error:
        logger.error("rfkalman is off on this worker, whose search goes on: %s", cause_of(error))
