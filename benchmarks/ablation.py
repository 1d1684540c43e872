"""What each part of the adaptive recipe earns: mean CRPS / CDE loss / PIT KS without it."""

from dataclasses import replace

from cases import Case, load, parser, quiet

from stratlearn_z.comparison import Scorecard, as_markdown
from stratlearn_z.copies import Variation
from stratlearn_z.recipes import AdaptiveParams

SCORED = slice(None, None, 2)  # of the target: enough to rank the variants
WHOLE = AdaptiveParams(student=None)
VARIANTS = {
    "Whole recipe": WHOLE,
    "No search for wrong redshifts": replace(WHOLE, natural_outliers=1.0),
    "No redshifted copies": replace(WHOLE, population=None),
    "No fresh noise in the copies": replace(
        WHOLE, variation=Variation(gapped_share=WHOLE.variation.gapped_share)
    ),
    "No recalibration": replace(WHOLE, largest_recalibration=0.0),
    "No weights": replace(WHOLE, training_power=0.0, calibration_power=0.0),
}


def ablate(case: Case) -> dict[str, str]:
    models = {name: case.fit(params) for name, params in VARIANTS.items()}
    models["One stratum"], cells = case.fit(WHOLE, n_strata=1), {}
    for name, model in models.items():
        density = model.estimate(case.training_sets(model.schema).target[SCORED])["density"]
        scores = Scorecard.of(case.grid, density, case.truth[SCORED]).summary()
        cells[name] = "{crps_mean:.4f} / {cde_loss:.2f} / {pit_ks:.3f}".format(**scores)
    return cells


def main() -> None:
    options = parser(
        __doc__, ("dc2-bright", "buzzard-depth", "dc2-wrong", "dc2-many", "dc2-desert")
    )
    options.add_argument("--source-rows", type=int, help="keep only this many source galaxies")
    args = options.parse_args()
    with quiet():
        cases = [load(name, 0, args.data) for name in args.cases]
        if args.source_rows:
            cases = [
                replace(c, source=c.source.sample(args.source_rows, random_state=0)) for c in cases
            ]
        columns = [ablate(case) for case in cases]
    rows = [[variant, *(column[variant] for column in columns)] for variant in columns[0]]
    print(as_markdown([["Variant", *args.cases], *rows]))


if __name__ == "__main__":
    main()
