"""What a model of DC2 makes of stars, of dropouts and of shallower fields."""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from cases import WAVELENGTHS, Case, load, quiet
from faults import measured
from jwst import transmission

from stratlearn_z.catalog import Catalog
from stratlearn_z.comparison import Scorecard, as_markdown
from stratlearn_z.model import Flag, Model
from stratlearn_z.recipes import AdaptiveParams

LOSSES = (0.0, 0.5, 1.0, 1.5)  # of depth, in magnitudes
BANDS, ERRORS = list(WAVELENGTHS), [f"{band}_err" for band in WAVELENGTHS]
# Each band as a box of this width about its middle, in nm.
LIGHT = np.array(list(WAVELENGTHS.values()))[:, None] + 110 * np.linspace(-0.5, 0.5, 23)
STRANGERS = 2000  # of each kind


def stars(rng: np.random.Generator) -> np.ndarray:
    """Black bodies of 3,000 to 10,000 K, at i = 19 to 24."""
    temperature = 3000 * (10 / 3) ** rng.random((STRANGERS, 1, 1))
    spectra = LIGHT**-3 / np.expm1(1.439e7 / (LIGHT * temperature))
    return _fluxes(spectra, rng.uniform(19, 24, STRANGERS))


def dropouts(rng: np.random.Generator) -> np.ndarray:
    """Power laws at z = 3.6 to 5.2 behind the Lyman forest and limit, at i = 23.5 to 25.3."""
    z = rng.uniform(3.6, 5.2, (STRANGERS, 1, 1))
    spectra = LIGHT ** rng.normal(0.3, 0.4, z.shape) * transmission(LIGHT / (1 + z), z)
    return _fluxes(spectra, rng.uniform(23.5, 25.3, STRANGERS))


def _fluxes(spectra: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    flux = spectra.mean(axis=2)
    return flux / flux[:, [BANDS.index("i")]] * 10 ** (-0.4 * magnitude[:, None])


def _flux_errors(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """Fluxes, their errors, and each band's sky noise, which a non-detection is given."""
    flux = 10 ** (-0.4 * frame[BANDS].replace(99.0, np.nan))
    error = flux * frame[ERRORS].to_numpy() / 1.0857
    sky = error.where(flux < flux.quantile(0.2)).median()
    return flux.fillna(0), error.fillna(sky), sky


def flagged_shares(case: Case, model: Model, rng: np.random.Generator) -> list[list[str]]:
    sky, kinds = _flux_errors(case.target)[2], {}
    for name, draw in {"Stars": stars, "Dropouts at z 3.6 to 5.2": dropouts}.items():
        flux = pd.DataFrame(draw(rng), columns=BANDS)
        kinds[name] = measured(flux, np.sqrt(sky**2 + (0.005 * flux) ** 2), rng)
    rows = [["Rows", "Share with flag 4"]]
    for name, frame in (kinds | {"The ordinary target": case.target}).items():
        flags = _estimates(model, frame)["flags"]
        rows.append([name, f"{np.mean(flags & Flag.OUTSIDE_SUPPORT > 0):.1%}"])
    return rows


def shallower(case: Case, loss: float, rng: np.random.Generator) -> Case:
    """With noise added to the target, so that every error in flux grows by `loss` magnitudes."""
    flux, error, _ = _flux_errors(case.target)
    seen = measured(flux, error * 10 ** (0.4 * loss), rng, carried=error)
    kept = (seen[["r", "i"]] < 99).all(axis=1).to_numpy()
    return replace(case, target=seen[kept], truth=case.truth[kept])


def depth_scores(case: Case, stored: Model, rng: np.random.Generator) -> list[list[str]]:
    whole = AdaptiveParams()
    one_depth = replace(whole, variation=replace(whole.variation, shallow_share=0))
    rows = [["Shallower by", "Model", "Mean CRPS", "PIT KS", "Share with flag 4"]]
    for loss in LOSSES:
        field = shallower(case, loss, rng) if loss else case
        name = "Fitted to this depth" if loss else "Fitted with no shallower copies"
        for title, model in ("Stored", stored), (name, field.fit(whole if loss else one_depth)):
            found = _estimates(model, field.target)
            scores = Scorecard.of(case.grid, found["density"], field.truth).summary()
            share = np.mean(found["flags"] & Flag.OUTSIDE_SUPPORT > 0)
            cells = f"{scores['crps_mean']:.4f}", f"{scores['pit_ks']:.3f}", f"{share:.1%}"
            rows.append([f"{loss:g} mag", title, *cells])
    return rows


def _estimates(model: Model, frame: pd.DataFrame) -> dict[str, np.ndarray]:
    (rows,) = Catalog(frame, model.schema, "the target").chunks(len(frame))
    return model.estimate(rows.photometry)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--seed", type=int, default=0)
    options.add_argument("--every", type=int, default=1, help="keep only every n-th row")
    args = options.parse_args()
    rng = np.random.default_rng(args.seed)
    with quiet():
        for name, table in ("dc2", flagged_shares), ("dc2-bright", depth_scores):
            case, rows = load(name, args.seed), slice(None, None, args.every)
            case = Case(case.source[rows], case.target[rows], case.truth[rows], case.options)
            print(f"{name}\n\n{as_markdown(table(case, case.fit(AdaptiveParams()), rng))}\n")


if __name__ == "__main__":
    main()
