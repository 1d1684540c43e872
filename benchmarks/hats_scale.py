"""Time and memory of `stratlearn-z estimate --hats --densities`, on DC2 galaxies with new noise."""

import argparse
import pickle
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from cases import load, quiet
from cdshealpix import healpix_to_lonlat
from distributed import Client
from hats import HealpixPixel
from hats.pixel_math.healpix_shim import order2npix

from rail.estimation.algos.stratlearn import StratLearnEstimator, StratLearnInformer
from stratlearn_z.hats._folder import SKYMAP_ORDER, Folder
from stratlearn_z.hats._writing import local_cluster, open_hats, write_estimates
from stratlearn_z.stages import load_model

BANDS = list("ugrizy")
ERRORS = [f"{band}_err" for band in BANDS]
ORDER, INDEX_ORDER = 4, 29  # 3,072 shards cover the sky
STAGE_ROWS = 200_000


def observed(galaxies: pd.DataFrame, rows: int, rng: np.random.Generator) -> pd.DataFrame:
    part = galaxies[BANDS + ERRORS].sample(rows, replace=True, random_state=rng)
    noise = 0.3 * part[ERRORS].clip(upper=0.5).to_numpy() * rng.normal(size=(rows, len(BANDS)))
    part[BANDS] += np.where(part[BANDS] < 99, noise, 0)
    return part


def write_survey(galaxies: pd.DataFrame, shards: int, rows: int, path: Path) -> Path:
    """`rows` galaxies in each shard."""
    rng, folder = np.random.default_rng(0), Folder(path)
    folder.claim({}, force=False)
    pixels = [HealpixPixel(ORDER, number) for number in range(shards)]
    counts, cells = np.zeros(order2npix(SKYMAP_ORDER), int), 4 ** (INDEX_ORDER - ORDER)
    for pixel in pixels:
        index = np.sort(rng.integers(pixel.pixel * cells, (pixel.pixel + 1) * cells, rows))
        ra, dec = healpix_to_lonlat(index, INDEX_ORDER)
        part = observed(galaxies, rows, rng).set_index(pd.Index(index, name="_healpix_29"))
        ids = 2**60 + pixel.pixel * rows + np.arange(rows)
        folder.write(part.assign(object_id=ids, ra=ra.deg, dec=dec.deg), pixel)
        np.add.at(counts, index // 4 ** (INDEX_ORDER - SKYMAP_ORDER), 1)
    names = {"ra_column": "ra", "dec_column": "dec", "healpix_column": "_healpix_29"}
    like = SimpleNamespace(catalog_name="dc2", healpix_order=INDEX_ORDER, **names)
    folder.publish(pixels, like, counts)
    return path


def usage() -> tuple[float, float]:
    """This process's CPU seconds, and its peak memory in MB, as Linux counts it."""
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return time.process_time(), int(peak) / 1024


def timed(survey: Path, warm_up: Path, model: Path, workers: int) -> float:
    """A small job comes first, so that the workers' start is counted apart."""
    start = time.perf_counter()
    with local_cluster(workers) as cluster, Client(cluster, set_as_default=False) as client:

        def job(path: Path) -> np.ndarray:
            out, address = survey.with_name("out"), cluster.scheduler_address
            with quiet():
                options = {"densities": True}
                write_estimates(open_hats(path), model, out, options, scheduler=address, force=True)
            return np.array(list(client.run(usage).values()))

        before, ready = job(warm_up), time.perf_counter()
        after, seconds = job(survey), time.perf_counter() - ready
    catalog = open_hats(survey)
    size = sum(path.stat().st_size for path in survey.with_name("out").rglob("Npix=*"))
    print(
        f"{len(catalog):,} rows in {catalog.npartitions} shards, workers {workers}: "
        f"{seconds:.1f} s after {ready - start:.1f} s to start; a galaxy takes "
        f"{1e6 * seconds * workers / len(catalog):.1f} µs of a worker "
        f"({1e6 * (after - before)[:, 0].sum() / len(catalog):.1f} of CPU) and "
        f"{size / len(catalog):.0f} bytes; peak {after[:, 1].max():.0f} MB a worker",
        flush=True,
    )
    return seconds


def time_stage(galaxies: pd.DataFrame, model: Path) -> None:
    stage = StratLearnEstimator.make_stage(model=str(model), output_mode="return")
    rows = observed(galaxies, STAGE_ROWS, np.random.default_rng(1))
    with quiet():
        stage.estimate(rows[:100])
        start = time.process_time()
        stage.estimate(rows)
    cost = 1e6 * (time.process_time() - start) / STAGE_ROWS
    kind = "teacher" if load_model(model).student is None else "student"
    print(f"The stage in memory, with the {kind}: {cost:.1f} µs of CPU a galaxy", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--shards", type=int, default=100)
    parser.add_argument("--model", type=Path, help="of dc2-bright (default: fit one)")
    args = parser.parse_args()
    with quiet():
        case = load("dc2-bright")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model = args.model or folder / "model.pkl"
        if args.model is None:
            columns = {"bands": BANDS, "err_bands": ERRORS, "ref_band": "i"}
            with quiet():
                informer = StratLearnInformer.make_stage(output_mode="return", **columns)
                model.write_bytes(pickle.dumps(informer.inform(case.source, case.target).data))
        time_stage(case.target, model)
        each = args.rows // args.shards
        warm_up = write_survey(case.target, 8, 1000, folder / "warm-up")
        quarter = write_survey(case.target, max(1, args.shards // 4), each, folder / "quarter")
        whole = write_survey(case.target, args.shards, each, folder / "whole")
        timed(quarter, warm_up, model, 1)
        one, two = (timed(whole, warm_up, model, workers) for workers in (1, 2))
        print(f"Two workers are {one / two:.2f} times as fast as one")


if __name__ == "__main__":
    main()
