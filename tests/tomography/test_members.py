import numpy as np
import pytest

from stratlearn_z.model import from_plain
from stratlearn_z.tomography._members import Members


@pytest.mark.parametrize(("membership", "share"), [(1.0, 1.0), (0.1, 0.1), (3.0, 1.0)])
def test_doubtful_members_count_as_the_few_that_they_stand_for(paper_model, membership, share):
    source = from_plain(paper_model).source
    of_source = np.full(len(source.weight), membership)
    members = Members(source=source, of_source=of_source, probe=None, of_probe=np.empty(0))
    whole = source.weight.sum() ** 2 / np.sum(source.weight**2)
    assert members.effective_source() == pytest.approx(share * whole)
