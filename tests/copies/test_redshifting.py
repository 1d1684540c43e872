import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from scipy.special import expit

from stratlearn_z.catalog import Photometry
from stratlearn_z.copies import Moves, Parents
from stratlearn_z.copies._redshifting import absorption, distance, volume
from stratlearn_z.copies._spectra import Spectra

BANDS = np.array([367.0, 480, 622, 754, 869, 971])


def magnitudes(z, step, slope):
    """Of spectra with a break at 400 nm, through top-hat bands."""
    rest = BANDS[:, None] * np.linspace(0.92, 1.08, 9) / (1 + z[:, None, None])
    curve = step[:, None, None] * expit((400 - rest) / 8) - slope[:, None, None] * np.log(rest)
    return 27 + curve.mean(axis=2)


def test_learned_spectra_predict_a_galaxys_colours_at_another_redshift():
    rng = np.random.default_rng(0)
    z, step, slope = rng.uniform(0.1, 1, 600), rng.uniform(0.3, 1.5, 600), rng.uniform(0, 1, 600)
    seen, error = magnitudes(z, step, slope), np.full((600, 6), 0.02)
    seen[::7, 2] = np.nan
    spectra = Spectra.fit(BANDS, z, seen, error)
    curves = spectra.drawn(z, seen, error, rng)
    moved = np.einsum("nbk,nk->nb", spectra.response(z + 0.3), curves)
    truth = magnitudes(z + 0.3, step, slope)
    unmoved = np.nanmedian(np.abs(np.diff(seen - truth)))
    assert np.median(np.abs(np.diff(moved - truth))) < min(0.06, unmoved)


def test_distances_match_astropys():
    z = np.array([0.3, 1.0, 3.0])
    expected = FlatLambdaCDM(70, 0.3).distmod(z).value - 2.5 * np.log10(1 + z)
    np.testing.assert_allclose(np.diff(distance(z)), np.diff(expected), atol=0.01)


def test_volumes_match_astropys():
    z = np.array([0.3, 1.0, 3.0])
    ratio = volume(z) / (FlatLambdaCDM(70, 0.3).differential_comoving_volume(z).value * (1 + z))
    np.testing.assert_allclose(ratio, ratio[0], rtol=0.01)


def test_hydrogen_absorbs_only_blueward_of_lyman_alpha():
    lost = absorption(np.array([310.0, 450, 620]), np.array([3.0]))[0]
    assert lost[0] > 9  # wholly below the Lyman limit
    assert lost[1] == pytest.approx(1.086 * 0.0036 * (450 / 121.6) ** 3.46, abs=0.1)
    assert lost[2] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("parent_z", [0.6, 3.0])
def test_a_copy_has_the_absorption_of_its_new_redshift_and_not_its_parents(parent_z):
    rng = np.random.default_rng(0)
    z = rng.normal(parent_z, 0.1, 300)
    seen = 24 + absorption(BANDS, z) + rng.normal(0, 0.01, (300, 6))  # flat spectra
    parents = Parents(
        photometry=Photometry(seen, np.full(seen.shape, 0.01), np.zeros(seen.shape, bool)),
        magnitude=seen[:, 3],
        redshift=z,
        weight=np.ones(300),
        label_weight=np.ones(300),
        ref_index=3,
        moves=Moves(),
    )
    flux, new_z = parents.moved(BANDS, rng.uniform(21, 27, 4000), 3.5, rng)
    colour = -2.5 * np.log10(flux[:, 1] / flux[:, 3]) - absorption(BANDS, new_z)[:, 1]
    assert np.mean(new_z < parent_z) > 0.05 < np.mean(new_z > parent_z)
    assert abs(np.median(colour[np.abs(np.log((1 + new_z) / (1 + parent_z))) < 0.25])) < 0.05
