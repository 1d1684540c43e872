import pytest

from survey import shifted


@pytest.fixture(scope="session")
def _detected_pair():
    """Small, and detected in every band, so that fluxes and magnitudes say the same."""
    return [f[f.filter(like="_err").max(axis=1) < 1].reset_index(drop=True) for f in shifted(1200)]


@pytest.fixture
def source(_detected_pair):
    return _detected_pair[0].copy()


@pytest.fixture
def target(_detected_pair):
    return _detected_pair[1].copy()
