from dataclasses import replace

import numpy as np
import pytest

from stratlearn_z.recipes.adaptive._networks import _whitened, fit_networks
from stratlearn_z.recipes.adaptive._training import Labels
from survey import galaxies, photometry, training


def test_a_folds_net_never_sees_that_folds_redshifts():
    data = training(galaxies(400), galaxies(50, 1), folds=2)
    held, shuffled = data.fold == 0, data.labels.redshift.copy()
    shuffled[held] = shuffled[held][::-1]
    fits = [
        fit_networks(replace(data, labels=Labels.given(z)), np.random.default_rng(0))
        for z in (data.labels.redshift, shuffled)
    ]
    first, second = (
        [replace(fit, nets=[net]).density(data.shift.target.galaxies) for net in fit.nets]
        for fit in fits
    )
    np.testing.assert_allclose(first[0], second[0], atol=1e-4)
    assert np.abs(first[1] - second[1]).max() > 1


@pytest.mark.parametrize(
    "change",
    [
        lambda own: replace(own, magnitude=own.magnitude + 0.1),
        lambda own: replace(own, error=own.error * 1.2),
        lambda own: replace(own, faint_flux=-own.faint_flux),
        lambda own: own.without(own.undetected),
    ],
    ids=["magnitudes", "errors", "faint fluxes", "unobserved bands"],
)
def test_the_networks_see_all_that_a_catalogue_says(change):
    data = training(galaxies(400), galaxies(400, 1))
    faint_ones = dict.fromkeys("riz", 24.0)
    inputs, own = (
        _whitened(data, data.view.depth.target),
        photometry(galaxies(20).assign(g=99.0, **faint_ones)),
    )
    faint = np.where(own.undetected, 5e-11, np.nan)
    own = replace(own, faint_flux=faint, faint_error=2 * faint)
    before, after = (inputs(data.shift.features(p)) for p in (own, change(own)))
    assert (np.abs(after - before).max(axis=1) > 0.01).all()
