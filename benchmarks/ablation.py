"""What each part of the adaptive recipe earns: mean CRPS / CDE loss / PIT KS without it."""

from dataclasses import replace
from functools import partial
from typing import Any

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

SCORED = slice(None, None, 2)  # of the target: enough to rank the variants


def remembered(fit: Fitter) -> Fitter:
    """Most variants leave a member's training set as it was, and so need not fit it again."""
    fits: dict[bytes, CrossFit] = {}

    def fitted(training: Training, rng: np.random.Generator) -> CrossFit:
        labels = training.labels
        parts = training.source.covariates, training.redshift, training.weight, labels.error
        key = b"".join(part.tobytes() for part in (*parts, labels.wrong))
        if key not in fits:
            fits[key] = fit(training, rng)
        return fits[key]

    return fitted


def ablate(case: Case) -> dict[str, str]:
    same = {name: remembered(fit) for name, fit in MEMBERS.items()}
    recipe = partial(AdaptiveRecipe, members=same)
    plain = same | {"networks": partial(fit_networks, renoise=False)}
    variants: dict[str, dict[str, Any]] = {
        "Whole recipe": {},
        "No depth matching": {"match_depth": False},
        "No redshift errors": {},
        "No doubt of labels": {"recipe": recipe(doubts_labels=False)},
        "No redshifted copies": {"redshifted_copies": False},
        "No re-noising": {"recipe": recipe(members=plain)},
        "No neighbours": {"recipe": recipe(members={"networks": same["networks"]})},
        "No recalibration": {"recipe": recipe(recalibrate=False)},
        "One stratum": {"n_strata": 1},
        "One stratum, no weights": {"n_strata": 1, "recipe": recipe(weighted=False)},
    }
    config = StratLearnInformer.make_stage(**case.options).config
    settings = replace(fit_settings(config, source_schema(config)), recipe=recipe(), distil=False)
    sets, cells = case.training_sets(settings.schema), {}
    with workers(thread_count()) as spread:
        for name, changes in variants.items():
            own = replace(sets, redshift_err=None) if name == "No redshift errors" else sets
            if not changes and cells and sets.redshift_err is None:
                cells[name] = cells["Whole recipe"]
                continue
            model = fit_model(own, replace(settings, **changes), spread)
            density = model.estimate(sets.target[SCORED], spread=spread)["density"]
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
