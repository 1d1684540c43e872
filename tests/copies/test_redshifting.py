import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from scipy.special import expit

from stratlearn_z.copies._redshifting import _distance, _transmission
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
    np.testing.assert_allclose(np.diff(_distance(z)), np.diff(expected), atol=0.01)


def test_hydrogen_absorbs_only_blueward_of_lyman_alpha():
    passed = _transmission(np.array([90.0, 121.5, 130]), np.array([3.0]))[0]
    assert passed == pytest.approx([0, np.exp(-0.0036 * 4**3.46), 1], abs=0.002)
