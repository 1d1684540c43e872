"""Our priors through Firecrown's own systematics. `make test-firecrown` runs it."""

import sys
from importlib.util import find_spec
from unittest.mock import MagicMock

import numpy as np
import pytest

from realised import assert_scatters_as_the_realisations, normal_bins
from stratlearn_z.tomography import likelihood_priors, to_sacc

pytestmark = pytest.mark.skipif(not find_spec("firecrown"), reason="needs Firecrown")
# Firecrown imports these, which pip cannot give it, but its photo-z systematics never call them.
UNUSED = ("numcosmo_py", "firecrown.generators", "cosmosis", "cosmosis.datablock", "clmm")


@pytest.mark.parametrize("active", [True, False])
@pytest.mark.parametrize("form", ["shift", "shift_stretch"])
def test_firecrown_moves_the_bins_as_the_realisations_do(form, active, monkeypatch):
    for name in () if find_spec("numcosmo_py") else UNUSED:
        monkeypatch.setitem(sys.modules, name, MagicMock())
    from firecrown.likelihood import weak_lensing
    from firecrown.updatable import ParamsMap

    kind = weak_lensing.PhotoZShift if form == "shift" else weak_lensing.PhotoZShiftandStretch
    data, moved = to_sacc(*normal_bins()), []
    priors = likelihood_priors(data, "firecrown", form)
    names = [name.partition("/")[2] for name in priors.parameters]
    wanted = [kind(tracer).required_parameters().get_params_names() for tracer in data.tracers]
    assert set(names) == set().union(*wanted)
    for draw in priors.mean + np.linalg.cholesky(priors.covariance).T:
        moved.append([])
        for name, tracer in data.tracers.items():
            systematic = kind(name, active)
            systematic.update(ParamsMap(dict(zip(names, draw.tolist(), strict=True))))
            new = systematic.apply(None, weak_lensing.WeakLensingArgs(z=tracer.z, dndz=tracer.nz))
            moved[-1].append(np.interp(tracer.z, new.z, new.dndz))
    assert_scatters_as_the_realisations(moved, *normal_bins(), widths=form != "shift")
