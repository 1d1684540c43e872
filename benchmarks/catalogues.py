"""What flag 4, a missing band and quantile output each cost in accuracy; or, fluxes."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from cases import Case, load, parser, quiet

from rail.estimation.algos.stratlearn import StratLearnEstimator
from rail.evaluation.metrics.crps import CRPS
from stratlearn_z.catalog._photometry import MAGNITUDES_PER_E_FOLD
from stratlearn_z.catalog._surveys import NANOJANSKY
from stratlearn_z.comparison._scorecard import Scorecard, as_markdown, tabulated
from stratlearn_z.density._scores import OUTLIER_ERROR, distance_from_uniform, scaled_error


def measure(case: Case) -> dict[str, str]:
    model = case.inform()
    pz = case.estimate(model)
    card, flagged = case.scorecard(pz), pz.ancil["flags"] & 4 > 0
    outlier = abs(scaled_error(card.zmean, case.truth)) >= OUTLIER_ERROR

    rng, bands, gapped = np.random.default_rng(0), case.options["bands"], case.target.copy()
    hit = rng.random(len(gapped)) < 0.2
    lost = hit[:, None] & (rng.integers(len(bands), size=(len(hit), 1)) == np.arange(len(bands)))
    gapped[bands] = gapped[bands].mask(lost)
    after = case.estimate(model, gapped)
    worse = case.scorecard(after)
    change = np.abs(after.objdata["yvals"] - pz.objdata["yvals"])[~hit].max()

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "pz.hdf5"
        stage = StratLearnEstimator.make_stage(
            model=model, output=str(path), qp_representation="quant"
        )
        fullest = case.target.assign(object_id=np.arange(len(hit)), redshift=case.truth)
        quantiles, size = stage.estimate(fullest).data, path.stat().st_size / len(hit)
    from_pdf = Scorecard.of(*tabulated(quantiles, case.grid.zmax), case.truth)
    ratio, from_ppf = (
        worse.crps[hit].mean() / card.crps[hit].mean(),
        CRPS().evaluate(quantiles, case.truth),
    )
    return {
        "Share with flag 4": f"{flagged.mean():.1%}",
        "Outliers with flag 4": f"{outlier[flagged].mean():.1%}",
        "Outliers without": f"{outlier[~flagged].mean():.1%}",
        "A band unobserved: mean CRPS over before": f"{ratio:.2f}",
        "A band unobserved: PIT KS": f"{distance_from_uniform(worse.pit[hit]):.3f}",
        "Largest change in the other rows": f"{change:g}",
        "Quantiles: bytes a galaxy": f"{size:.0f}",
        "Quantiles: CRPS from qp's ppf": f"{from_ppf.mean() / card.crps.mean() - 1:+.2%}",
        "Quantiles: CRPS from qp's pdf": f"{from_pdf.crps.mean() / card.crps.mean() - 1:+.2%}",
        "Quantiles: CDE loss": f"{from_pdf.cde_loss.mean():.3f} from {card.cde_loss.mean():.3f}",
    }


def in_nanojanskys(table: pd.DataFrame, case: Case, rng: np.random.Generator) -> pd.DataFrame:
    """A magnitude is missing where the flux was negative, so there one is drawn from the noise."""
    table = table.copy()
    for band, error in zip(case.options["bands"], case.options["err_bands"], strict=True):
        seen = table[band] < 99
        flux = 10 ** (-0.4 * (table[band] - NANOJANSKY))
        noise = flux * table[error] / MAGNITUDES_PER_E_FOLD
        sky = noise[seen & (flux < flux[seen].quantile(0.05))].median()
        table[band] = flux.where(seen, -sky * abs(rng.standard_normal(len(table))))
        table[error] = noise.where(seen, sky)
    return table


def measure_fluxes(name: str, data: Path) -> dict[str, str]:
    rows = {}
    for seed in range(3):
        case, rng = load(name, seed, data), np.random.default_rng(seed)
        source, target = (in_nanojanskys(table, case, rng) for table in (case.source, case.target))
        options = case.options | {"flux_zero_point": NANOJANSKY}
        before, after = (
            form.scorecard(form.estimate(form.inform())).crps.mean()
            for form in (case, replace(case, source=source, target=target, options=options))
        )
        rows[f"Mean CRPS of magnitudes, fluxes: seed {seed}"] = (
            f"{before:.4f}, {after:.4f} ({after / before - 1:+.1%})"
        )
    return rows


def main() -> None:
    arguments = parser(__doc__, ("dc2-bright",))
    arguments.add_argument("--fluxes", action="store_true", help="compare fluxes with magnitudes")
    args = arguments.parse_args()
    with quiet():
        columns = [
            measure_fluxes(name, args.data) if args.fluxes else measure(load(name, 0, args.data))
            for name in args.cases
        ]
    rows = [[title, *(column[title] for column in columns)] for title in columns[0]]
    print(as_markdown([["Measure", *args.cases], *rows]))


if __name__ == "__main__":
    main()
