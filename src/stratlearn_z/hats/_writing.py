"""A job on a Dask cluster: one HATS catalogue estimated into another, resuming if stopped."""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import dask.config
import lsdb
import numpy as np
import pandas as pd
import pyarrow.dataset
import pyarrow.parquet as pq
from distributed import Client, LocalCluster, as_completed
from hats.io import pixel_catalog_file
from hats.pixel_math.healpix_shim import order2npix, radec2pix

from stratlearn_z._errors import StratLearnError, log
from stratlearn_z.base import progress, visible_cores
from stratlearn_z.hats._estimate import Parcel, prepared
from stratlearn_z.hats._folder import SKYMAP_ORDER, Folder
from stratlearn_z.model import Flag, flag_counts
from stratlearn_z.stages import DepthWatch, report_flags
from stratlearn_z.tables import refuse_unfinished, shard_name

FAILURES_SHOWN = 10  # our own choice: enough to show a pattern
LOOPBACK = "127.0.0.1"  # a Dask scheduler runs whatever reaches it, so only this machine may
# Dask has glibc give back all but 64 kB of freed memory, so that every array of the estimator's
# would lie on fresh pages. These are the limits to which glibc rises when it is left alone.
MALLOC = {"MALLOC_MMAP_THRESHOLD_": 2**25, "MALLOC_TRIM_THRESHOLD_": 2**26}


class ShardTally:
    """What the catalogue's description needs of a shard: its rows by sky cell, and by flag."""

    def __init__(self, rows: pd.DataFrame, positions: list[str]) -> None:
        cells = radec2pix(SKYMAP_ORDER, *(rows[name].to_numpy(float) for name in positions))
        self.cells, self.counts = np.unique(cells, return_counts=True)
        self.flagged = flag_counts(rows["flags"].to_numpy(int))


def open_hats(path: Path) -> Any:
    """With every column, since `estimate` reads only those that it needs."""
    refuse_unfinished(path, str(path))
    try:
        return lsdb.open_catalog(path.resolve(), columns="all")
    except (OSError, ValueError, TypeError) as error:
        raise StratLearnError(
            f"LSDB cannot open {path} as a HATS catalogue ({error}). Give the folder that holds "
            "hats.properties or collection.properties, or leave --hats out."
        ) from error


def write_estimates(
    catalog: Any,
    model: Path,
    out: Path,
    options: dict[str, Any],
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    force: bool = False,
) -> None:
    """`catalog` is from `open_hats`, and `options` are `estimate`'s."""
    folder, info = Folder(out.resolve()), catalog.hc_structure.catalog_info
    source, pixels = catalog.hc_structure.catalog_base_dir, catalog.get_ordered_healpix_pixels()
    if folder.out.is_relative_to(str(source)):
        raise StratLearnError(f"The results would overwrite or join {source}. Change --out.")
    narrowed, parcel = prepared(catalog, model, **options)
    described = {"path": str(source), "rows": info.total_rows, "shards": len(pixels)}
    digest = hashlib.sha256(model.read_bytes()).hexdigest()
    record = {"version": version("pz-rail-stratlearn"), "model": digest, "catalogue": described}
    folder.claim(record | options, force=force)
    if folder.is_whole:
        log.info(f"{out} is already whole.")
        return
    counts, flagged = np.zeros(order2npix(SKYMAP_ORDER), np.int64), np.zeros(len(Flag), np.int64)
    positions, done = parcel.job.positions, set(filter(folder.is_done, pixels))
    log.info(f"{len(done):,} of {len(pixels):,} shards are already done.")

    def add(tally: ShardTally) -> int:
        counts[tally.cells] += tally.counts
        flagged[:] += tally.flagged
        return int(tally.counts.sum())

    with _connected(scheduler, workers, len(pixels)) as client:
        files = [path for pixel in done if (path := folder.shard(pixel)).exists()]
        earlier = client.map(_tally_file, files, positions=positions, pure=False)
        left = _total_rows(catalog) - sum(map(add, client.gather(earlier)))
        with progress(left, "Estimating") as advance:
            # One task estimates and writes, so that no worker holds two shards' densities.
            meta = {"tally": object}
            tallies = narrowed.map_partitions(_write, parcel, folder, include_pixel=True, meta=meta)
            for tally in _finishing(client, tallies, folder, done):
                if rows := add(tally):
                    advance(rows)
    shallow = (chunk for pixel in pixels for chunk in folder.shallow(pixel) or ())
    watch = DepthWatch(parcel.job.plan.model, *shallow)
    folder.publish(pixels, info, counts)
    report_flags(flagged, int(counts.sum()), "the catalogue", watch)


def _total_rows(catalog: Any) -> int:
    """A catalogue need not state it. Its shards' footers then do, but for those that will fail."""
    info, root = catalog.hc_structure.catalog_info, catalog.hc_structure.catalog_base_dir
    if info.total_rows is not None:
        return info.total_rows
    rows = 0
    for pixel in catalog.get_healpix_pixels():
        shard = pixel_catalog_file(root, pixel, npix_suffix=info.npix_suffix)
        with suppress(OSError, ValueError):
            rows += pyarrow.dataset.dataset(shard.path, format="parquet").count_rows()
    return rows


def _finishing(
    client: Client, tallies: Any, folder: Folder, done: set[Any]
) -> Iterator[ShardTally]:
    """Yields as each shard is written. Those that failed are named once all others are safe."""
    tasks = tallies.to_delayed()
    pairs = zip(tasks, tallies.get_ordered_healpix_pixels(), strict=True)
    pixels = {task.key: pixel for task, pixel in pairs if pixel not in done}
    failures = {}
    # The tasks share one graph, which `client.compute` would merge once for each.
    futures = client.get(tasks[0].dask, list(pixels), sync=False) if pixels else []
    for future in as_completed(futures, loop=client.loop):
        try:
            yield future.result()["tally"].iloc[0]
        except Exception as error:
            failures[pixels[future.key]] = error.__cause__ or error
    if failures:
        lines = [f"  {shard_name(pixel)}: {failures[pixel]}" for pixel in sorted(failures)]
        raise StratLearnError(
            f"{len(failures):,} of {len(tasks):,} shards failed, so {folder.out} is unfinished. "
            "The others are kept: mend these or copy them again, then repeat the command.\n"
            + "\n".join(lines[:FAILURES_SHOWN])
        )


def _write(shard: pd.DataFrame, pixel: Any, parcel: Parcel, folder: Folder) -> pd.DataFrame:
    rows, shallow = parcel.job.estimates(shard, pixel)
    folder.note_shallow(shallow, pixel)
    if len(rows):
        folder.write(rows, pixel)
    return pd.DataFrame({"tally": [ShardTally(rows, parcel.job.positions)]})


def _tally_file(path: Path, positions: list[str]) -> ShardTally:
    with pq.ParquetFile(path) as file:
        return ShardTally(file.read([*positions, "flags"]).to_pandas(), positions)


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
def _connected(scheduler: str | None, workers: int | None, shards: int) -> Iterator[Client]:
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
