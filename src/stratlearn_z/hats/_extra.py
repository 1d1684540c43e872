"""LSDB is an extra, so this package imports it only when it is about to be used."""

from importlib.util import find_spec

from stratlearn_z._errors import StratLearnError


def require_extra() -> None:
    if not all(find_spec(name) for name in ("lsdb", "distributed")):
        raise StratLearnError(
            "Estimating a HATS catalogue needs LSDB and Dask. Install them with: "
            "pip install 'pz-rail-stratlearn[hats]'"
        )
