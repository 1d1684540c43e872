"""What flag 4, a missing band and quantile output each cost in accuracy."""

import tempfile
from pathlib import Path

import numpy as np
from cases import Case, load, parser, quiet

from rail.estimation.algos.stratlearn import StratLearnEstimator
from rail.evaluation.metrics.crps import CRPS
from stratlearn_z.comparison._arguments import tabulated
from stratlearn_z.comparison._scorecard import Scorecard, as_markdown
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


def main() -> None:
    args = parser(__doc__, ("dc2-bright",)).parse_args()
    with quiet():
        columns = [measure(load(name, 0, args.data)) for name in args.cases]
    rows = [[title, *(column[title] for column in columns)] for title in columns[0]]
    print(as_markdown([["Measure", *args.cases], *rows]))


if __name__ == "__main__":
    main()
