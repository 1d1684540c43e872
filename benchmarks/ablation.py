"""What each part of the adaptive recipe earns: mean CRPS / CDE loss / PIT KS / RMSE without it."""

from dataclasses import replace
from functools import partial

import numpy as np
from cases import Case, load, parser, quiet

from rail.estimation.algos.stratlearn import StratLearnInformer
from stratlearn_z.base._threads import thread_count, workers
from stratlearn_z.comparison._scorecard import Scorecard, as_markdown
from stratlearn_z.density._protocol import CrossFit, Fitter, Training
from stratlearn_z.density.networks._fit import fit_networks
from stratlearn_z.model._fit import fit_model
from stratlearn_z.recipes._adaptive import MEMBERS, AdaptiveRecipe
from stratlearn_z.stages._fit_options import fit_settings
from stratlearn_z.stages._options import source_schema


def fitted_once(fit: Fitter) -> Fitter:
    """For variants that differ only after the members are fitted."""
    fits: list[CrossFit] = []

    def remembered(training: Training, rng: np.random.Generator) -> CrossFit:
        fits[:] = fits or [fit(training, rng)]
        return fits[0]

    return remembered


def ablate(case: Case) -> dict[str, str]:
    same = {name: fitted_once(fit) for name, fit in MEMBERS.items()}
    plain = same | {"networks": partial(fit_networks, renoise=False)}
    variants = {
        "Whole recipe": (AdaptiveRecipe(members=same), 5),
        "No networks": (AdaptiveRecipe(members={"neighbours": same["neighbours"]}), 5),
        "No neighbours": (AdaptiveRecipe(members={"networks": same["networks"]}), 5),
        "No re-noising": (AdaptiveRecipe(members=plain), 5),
        "No recalibration": (AdaptiveRecipe(members=same, recalibrate=False), 5),
        "One stratum": (AdaptiveRecipe(members=same), 1),
        "One stratum, no weights": (AdaptiveRecipe(weighted=False), 1),
    }
    config = StratLearnInformer.make_stage(**case.options).config
    settings = fit_settings(config, source_schema(config))
    sets, cells = case.training_sets(settings.schema), {}
    with workers(thread_count()) as spread:
        for name, (recipe, n_strata) in variants.items():
            model = fit_model(sets, replace(settings, recipe=recipe, n_strata=n_strata), spread)
            density = model.estimate(sets.target, spread=spread)["density"]
            scores = Scorecard.of(case.grid, density, case.truth).summary()
            cells[name] = "{crps_mean:.4f} / {cde_loss:.2f} / {pit_ks:.3f} / {z_rmse:.3f}".format(
                **scores
            )
    return cells


def main() -> None:
    options = parser(__doc__, ("buzzard-strong", "dc2-bright", "dc2"))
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
