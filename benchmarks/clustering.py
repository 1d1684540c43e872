"""with_clustering on mock n(z) whose truth is known: its time, errors and test of tension."""

import argparse
import time
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import qp
from scipy.stats import norm

from stratlearn_z import StratLearnWarning
from stratlearn_z.base import Floats
from stratlearn_z.comparison import as_markdown
from stratlearn_z.tomography import TENSION, with_clustering

Z = np.linspace(0, 3, 301)
CENTRES = np.array([0.35, 0.55, 0.8, 1.05, 1.4])
OUTLIERS = np.array([2.0, 1.7, 1.6, 0.3, 0.4])  # where each bin has a bump, of about 3%
GALAXIES = 100_000  # in each bin


def densities(rng: np.random.Generator, count: int, doubt: float = 1, shift: float = 0) -> Floats:
    """Draws of the five bins' n(z), of shape (bins, count, nodes), whose shifts are correlated."""
    own, stretch, share = doubt * rng.normal(size=(3, len(CENTRES), count, 1))
    centre, shared = CENTRES[:, None, None], doubt * rng.normal(size=(count, 1))
    mean = centre + shift + 0.006 * (1 + centre) * (own + shared)
    core = norm.pdf(Z, mean, 0.06 * (1 + centre) * np.exp(0.08 * stretch))
    density = core + 0.03 * np.exp(0.3 * share) * norm.pdf(Z, OUTLIERS[:, None, None], 0.1)
    density[..., [0, -1]] = 0
    return density / np.trapezoid(density, Z)[..., None]


def summary(rng: np.random.Generator, count: int, doubt: float = 1) -> list[qp.Ensemble]:
    """A summarizer's single_NZ and output."""
    bins, drawn = np.arange(len(CENTRES)), densities(rng, count, doubt).reshape(-1, len(Z))
    single = {"bin_idx": bins, "n_objects": np.full(len(bins), GALAXIES)}
    numbers = {"bin_idx": bins.repeat(count), "i_realization": np.tile(range(count), len(bins))}
    return [
        qp.Ensemble(qp.interp, {"xvals": Z, "yvals": density}, ancil)
        for density, ancil in ((densities(rng, 1, 0)[:, 0], single), (drawn, numbers))
    ]


def measured(rng: np.random.Generator, truth: Floats, zmax: float = 2.5) -> pd.DataFrame:
    """In slices of 0.05, with shot noise, and a bias that is a power of 1 + z."""
    ends, slope, tables = np.arange(5, round(100 * zmax) + 1, 5), rng.normal(0, 0.35), []
    z = Z[ends[1:]] - 0.025
    for j, density in enumerate(truth):
        mass = np.add.reduceat((density[1:] + density[:-1]) * 0.005, np.r_[0, ends])[1:-1]
        bias = rng.lognormal() * (1 + z) ** rng.normal(slope, 0.35)
        error = 0.025 * (1 + z) * bias.mean()
        nz = rng.normal(bias * rng.poisson(GALAXIES * mass) / GALAXIES / 0.05, error)
        slices = {"bin": j, "z_low": Z[ends[:-1]], "z_high": Z[ends[1:]]}
        tables.append(pd.DataFrame(slices | {"nz": nz, "nz_err": error}))
    return pd.concat(tables, ignore_index=True)


@dataclass(frozen=True)
class Scenario:
    zmax: float = 2.5  # of the reference sample
    shift: float = 0.0  # of the truth, beyond what the realisations allow
    missing: float = 0.0  # the share of galaxies, at z = 2.2, that the realisations lack
    doubt: float = 1.0  # the realisations' scatter over the truth's

    def trials(self, count: int, realisations: int = 200) -> pd.DataFrame:
        """A row for each bin of each trial."""
        rows = []
        for rng in np.random.default_rng(0).spawn(count):
            truth = (1 - self.missing) * densities(rng, 1, shift=self.shift)[:, 0]
            truth += self.missing * norm.pdf(Z, 2.2, 0.08)
            before = summary(rng, realisations, self.doubt)
            with warnings.catch_warnings(action="ignore", category=StratLearnWarning):
                after = with_clustering(*before, measured(rng, truth, self.zmax))
            means = [np.trapezoid(Z * own.objdata["yvals"], Z) for own in (before[0], *after)]
            true = np.trapezoid(Z * truth, Z)
            figures = {"before": means[0] - true, "after": means[1] - true}
            figures["pull"] = figures["after"] / means[2].reshape(len(true), -1).std(axis=1)
            rows.append(
                pd.DataFrame(figures | {"chance": after[0].ancil["clustering_probability"]})
            )
        return pd.concat(rows)


SCENARIOS = {
    "Right errors, reference to z = 2.5": Scenario(),
    "Right errors, reference to 1.6": Scenario(zmax=1.6),
    "Right errors, reference to 1.0": Scenario(zmax=1.0),
    "The truth lies 0.05 higher": Scenario(shift=0.05),
    "5% of galaxies are missing, at z = 2.2": Scenario(missing=0.05),
    "The errors are ten times too small": Scenario(doubt=0.1),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    trials, rng = parser.parse_args().trials, np.random.default_rng(0)
    inputs = *summary(rng, 1000), measured(rng, densities(rng, 1)[:, 0])
    start = time.process_time()
    with_clustering(*inputs)
    print(f"Five bins, 1,000 realisations, 49 slices: {time.process_time() - start:.1f} s of CPU\n")
    table = [["Case", "Error before", "Error after", "RMS pull", "In tension"]]
    for title, scenario in SCENARIOS.items():
        found = scenario.trials(trials)
        rms, share = np.sqrt((found**2).mean()), np.mean(found["chance"] < TENSION)
        errors = f"{rms['before']:.4f}", f"{rms['after']:.4f}", f"{rms['pull']:.2f}"
        table.append([title, *errors, f"{share:.1%}"])
    print(as_markdown(table))


if __name__ == "__main__":
    main()
