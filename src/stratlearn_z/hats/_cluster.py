"""The Dask cluster that a job runs on."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask.config
from distributed import Client, LocalCluster

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import visible_cores

LOOPBACK = "127.0.0.1"  # a Dask scheduler runs whatever reaches it, so only this machine may
# Dask has glibc give back all but 64 kB of freed memory, so that every array of the estimator's
# would lie on fresh pages. These are the limits to which glibc rises when it is left alone.
MALLOC = {"MALLOC_MMAP_THRESHOLD_": 2**25, "MALLOC_TRIM_THRESHOLD_": 2**26}


def local_cluster(workers: int) -> LocalCluster:
    """Processes of one thread each, with no dashboard."""
    environ = "distributed.nanny.pre-spawn-environ"
    with dask.config.set({environ: dask.config.get(environ) | MALLOC}):
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},  # its health checks' server
            silence_logs=logging.CRITICAL,  # the job itself names each shard that fails
        )


@contextmanager
def connected(scheduler: str | None, workers: int | None, shards: int) -> Iterator[Client]:
    """A client of the `scheduler` at an address, or else of a cluster that lasts as long."""
    with ExitStack() as stack:
        count = min(workers or visible_cores(), max(shards, 1))
        cluster = scheduler or stack.enter_context(local_cluster(count))
        try:
            client = Client(cluster, set_as_default=False)
        except (OSError, ValueError) as error:
            raise StratLearnError(
                f"Cannot reach a Dask scheduler at {cluster} ({error}). Give the address that it "
                "printed, or leave --scheduler out to use this machine."
            ) from error
        yield stack.enter_context(client)
