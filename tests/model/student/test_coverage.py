import numpy as np

import survey
from stratlearn_z.model.student._coverage import often_lacking, unusual_bands

LACKING = np.array([0.01, 0.3, 0.0, 0.99])  # in g, r, i and z


def test_only_a_set_of_bands_that_is_rare_in_the_target_is_unusual():
    hidden = np.array([[0, 0, 0, 1], [0, 1, 0, 1], [1, 0, 0, 1], [0, 0, 0, 0]], bool)
    galaxies = survey.photometry(survey.galaxies(4)).without(hidden)
    assert unusual_bands(galaxies, LACKING).tolist() == [False, False, True, True]
    assert often_lacking(LACKING).tolist() == [False, True, False, True]
