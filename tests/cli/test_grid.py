import numpy as np
import pytest

from catalog.reading import SCHEMA
from stratlearn_z.catalog import Catalog
from stratlearn_z.cli._request import grid_options
from survey import galaxies


def zmax(highest, more=()):
    redshift = np.r_[more, np.linspace(0.011, highest, 300 - len(more))]
    source = Catalog(galaxies(300).assign(redshift=redshift), SCHEMA, "the source", labelled=True)
    return grid_options(source, None)["zmax"]


@pytest.mark.parametrize(
    ("highest", "end"), [(1.06, 2), (1.08, 2.5), (3, 5), (14.32, 21.5), (17, 25.5)]
)
def test_the_grid_leaves_room_beyond_the_source(highest, end):
    assert zmax(highest) == end


@pytest.mark.parametrize("more", [[99], [9.99], [9], [9, 10, 15], [8.888] * 6, [np.nan, -1]])
def test_placeholders_do_not_set_the_grid(more):
    assert zmax(1.6, more) == zmax(1.6) == 3


def test_a_few_distant_galaxies_do():
    assert zmax(1.6, [5.21]) == 8.5
    assert zmax(9.5, [11.4, 13.2, 14]) == 21


def test_a_grid_too_long_to_be_fine_is_pointed_out():
    with pytest.warns(UserWarning, match="steps of 0.2,"):
        assert grid_options(None, 1000)["nzbins"] == 5001
