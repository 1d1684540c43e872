"""Time and peak memory of matching 100,000 positions to targets of growing size."""

import argparse
import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from stratlearn_z.catalog import Schema, open_pair

BANDS, LISTED, PART = list("ugrizy"), 100_000, 1_000_000
DENSITY = 100_000  # galaxies in a square degree, about that of Rubin's gold sample


def write(folder: Path, rows: int) -> None:
    """The rows are in no order on the sky. Each listed redshift is its galaxy's row over `rows`."""
    rng, side, listed = np.random.default_rng(0), np.sqrt(rows / DENSITY), []
    schema = pa.schema(dict.fromkeys(["ra", "dec", *BANDS], pa.float64()))
    with pq.ParquetWriter(folder / "target.parquet", schema) as writer:
        for start in range(0, rows, PART):
            sky, share = rng.uniform(0, side, (2, PART)), (start + np.arange(PART)) / rows
            writer.write_table(pa.table([*sky, *[20 + share] * len(BANDS)], schema=schema))
            listed.append(np.vstack([sky, share])[:, :: rows // LISTED])
    ra, dec, redshift = np.hstack(listed)
    ra, dec = rng.normal([ra, dec], 0.15 / 3600)
    pq.write_table(pa.table({"ra": ra, "dec": dec, "redshift": redshift}), folder / "list.parquet")


def match(folder: Path, rows: int) -> None:
    schema, start = Schema(bands=BANDS, err_bands=[], ref_band="i"), time.perf_counter()
    cpu = time.process_time()
    source, _ = open_pair(folder / "list.parquet", folder / "target.parquet", schema)
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    joined = source.table.read(["redshift", "i"])
    right = np.sum(joined["i"] == 20 + joined["redshift"])
    # Linux's own record, since ru_maxrss is inherited from the parent.
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1000
    print(f"| {rows:,} | {seconds:.1f} | {cpu:.1f} | {peak:.0f} | {right:,} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("millions", type=int, nargs="*", default=[1, 10])
    print(
        "| Target's rows | Seconds | CPU seconds | Peak MB | Right matches |\n" + "|---" * 5 + "|"
    )
    for millions in parser.parse_args().millions:
        with tempfile.TemporaryDirectory() as name:
            arguments = Path(name), millions * PART
            write(*arguments)
            child = multiprocessing.get_context("spawn").Process(target=match, args=arguments)
            child.start()
            child.join()
