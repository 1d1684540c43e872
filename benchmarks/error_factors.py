"""Fit the factors of `NzParams`, by the likelihood of true n(z) under the model's errors.

The cases here are kept for this alone: coverage is shown on others, by tomography.py.
"""

from dataclasses import replace

import numpy as np
from cases import Case, load, parser, quiet
from scipy.optimize import minimize
from scipy.stats import t

from stratlearn_z.base import Floats
from stratlearn_z.comparison import as_markdown
from stratlearn_z.model import from_plain
from stratlearn_z.stages import open_estimates
from stratlearn_z.tomography import Binning, OwnBins, Tally
from stratlearn_z.tomography.nz._members import Bin
from stratlearn_z.tomography.nz._terms import NzParams, nz_model

WITH_COPIES = (
    *("dc2-blue", "dc2-low-z", "dc2-high-z", "dc2-falling"),
    *("deep2-in-g", "deep2-low-z", "deep2-high-z", "deep2-falling"),
    *("gold-in-g", "gold-blue", "gold-low-z", "gold-high-z", "gold-falling"),
    *("dc2-shallow", "deep2-shallow", "gold-shallow", "gold-fair", "gold-noisy"),
)
# Without copies, the errors assume that the source was chosen by its photometry alone.
WITHOUT_COPIES = ("dc2-blue", "deep2-in-g", "gold-in-g")
FACTORS = {
    "other_fits": "OtherFits",
    "copy_abundance": "CopyAbundance",
    "colour_selection": "ColourSelection",
    "copy_placement": "CopyPlacement",
    "leakage": "Leakage",
    "extrapolation": "Extrapolation",
    "noisier_source": "NoisierSource",
    "ripples": "Ripples",
}
# A slice is one knot or so many, and counts if it holds this much.
SLICE_KNOTS, LEAST_MASS = 3, 1e-3
FREEDOM = 8  # of Student's t, so that no single case decides
SEED = 100  # no table uses it


def binned(case: Case, **options: object) -> tuple[list[Bin], list[Floats]]:
    """Five bins of equal count, and the true redshifts in each."""
    stored = case.inform(**options)
    model = from_plain(stored)
    with open_estimates(case.estimate(stored), model.grid) as estimates:
        tally = Tally(estimates, range(5), weights=None, n_samples=1, seed=0)
        own = OwnBins(tally, Binning(5), exclude_unsupported=False, chunk_size=10_000)
        index = np.concatenate([part for _, part in own.assignments()])
    return tally.bins(model), [case.truth[index == j] for j in range(5)]


def misses(bins: list[Bin], truths: list[Floats]) -> Floats:
    """A row for each bin's mean, width and slices: its weight, its miss, and its variance from the
    terms that have no factor and then from each that has one."""
    model, rows = nz_model(bins, NzParams()), []
    for j, (stack, z) in enumerate(zip(model.stacks, truths, strict=True)):
        true, found = stack.counted(z[None], 1 / len(z)).toarray()[0], stack.masses
        knots = np.eye(len(true))
        slices = np.hstack([knots, knots[np.arange(len(true)) // SLICE_KNOTS]])
        slices = slices[:, np.maximum(true @ slices, found @ slices) > LEAST_MASS]
        measures, count = np.hstack([stack.slopes, slices]), slices.shape[1]
        moves = {term.name: responses[j] @ measures for term, responses in model.responses.items()}
        variance = {name: (move**2).sum(axis=0) for name, move in moves.items()}
        fitted = [variance.pop(term) for term in FACTORS.values()]
        weight = np.r_[1, 0.5, np.full(count, 1 / count)]  # cosmology depends most on the mean
        miss = (found + model.corrections[j] - true) @ measures
        rows.append(np.column_stack([weight, miss, sum(variance.values()), *fitted]))
    return np.vstack(rows)


def pulls(table: Floats, ratios: Floats) -> tuple[Floats, Floats]:
    """And the errors, with each factor at this multiple of its present value."""
    error = np.sqrt(table[:, 2] + table[:, 3:] @ ratios**2)
    return table[:, 1] / error, error


def best_ratios(table: Floats) -> Floats:
    def cost(ratios: Floats) -> float:
        pull, error = pulls(table, ratios)
        scale = np.sqrt(1 - 2 / FREEDOM)  # for unit variance
        return table[:, 0] @ (np.log(error) - t.logpdf(pull / scale, FREEDOM))

    return np.abs(minimize(cost, np.ones(table.shape[1] - 3)).x)


def main() -> None:
    args = parser(__doc__, WITH_COPIES).parse_args()
    runs = [(name, True) for name in args.cases]
    runs += [(name, False) for name in WITHOUT_COPIES if name in args.cases]
    with quiet():
        tables = [
            misses(*binned(load(name, SEED, args.data), redshifted_copies=copies))
            for name, copies in runs
        ]
    ratios, now = best_ratios(np.vstack(tables)), NzParams()
    values = {name: getattr(now, name) * ratio for name, ratio in zip(FACTORS, ratios, strict=True)}
    print(replace(now, **{name: float(f"{value:.2g}") for name, value in values.items()}))
    rows = [["Case", "Copies", "RMS pull of the means, with factors fitted on the other cases"]]
    for k, ((name, copies), table) in enumerate(zip(runs, tables, strict=True)):
        others = best_ratios(np.vstack(tables[:k] + tables[k + 1 :] or tables))
        pull = pulls(table[table[:, 0] == 1], others)[0]
        rows.append([name, "yes" if copies else "no", f"{np.sqrt(np.mean(pull**2)):.2f}"])
    print(as_markdown(rows))


if __name__ == "__main__":
    main()
