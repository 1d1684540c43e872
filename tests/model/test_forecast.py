import pytest

from stratlearn_z.model._forecast import _verdict


@pytest.mark.parametrize(
    ("effective", "unspoken", "level"),
    [
        (2000, 0.05, "good"),
        (2000, 0.3, "care"),
        (100, 0.05, "care"),
        (2000, 0.6, "unreliable"),
        (10, 0.05, "unreliable"),
    ],
)
def test_the_verdict(effective, unspoken, level):
    assert _verdict(unspoken, effective)[0] == level
