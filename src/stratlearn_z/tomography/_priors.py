"""A SACC file's errors of n(z) as priors on the parameters of Firecrown or of CosmoSIS."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats, expanded

FORMS = {"firecrown": ("shift", "shift_stretch"), "cosmosis": ("shift", "shift_stretch", "linear")}
# Of a program's shift and stretch, against SACC's. Firecrown's shift lowers the redshifts. Both
# programs' stretches multiply the width, which SACC's w divides, and 1 / w = 2 - w to first order.
SIGNS = {"firecrown": (-1, -1), "cosmosis": (1, -1)}
UNIT_SECTION = "nz_uncertainty"  # where CosmoSIS's load_nz_sacc looks for alpha_0, alpha_1...
UNIT_RANGE = 5.0  # standard deviations


@dataclass(frozen=True)
class Priors:
    """A joint normal prior. `parameters` are named as CosmoSIS names them: `section/name`."""

    parameters: list[str]
    mean: Floats
    covariance: Floats

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the files that CosmoSIS samples this prior from, with or without Firecrown.

        `values.ini` and `priors.ini` hold independent unit normals. Unless those are the
        parameters themselves, as for the form `linear`, `module.ini` has the section `nz_priors`,
        which maps them to the parameters by `mean.txt` and `covariance.txt`.
        """
        path = expanded(folder).resolve()
        path.mkdir(parents=True, exist_ok=True)
        units = _unit_normals(len(self.parameters))
        names = [name.partition("/")[2] for name in units]
        limits = f"{-UNIT_RANGE} 0.0 {UNIT_RANGE}"
        _write_section(path / "values.ini", UNIT_SECTION, dict.fromkeys(names, limits))
        _write_section(path / "priors.ini", UNIT_SECTION, dict.fromkeys(names, "gaussian 0.0 1.0"))
        np.savetxt(path / "mean.txt", self.mean, header=" ".join(self.parameters))
        np.savetxt(path / "covariance.txt", self.covariance, header=" ".join(self.parameters))
        if self.parameters != units:
            module = {
                "file": "number_density/correlated_priors/correlated_priors.py",
                "uncorrelated_parameters": " ".join(units),
                "output_parameters": " ".join(self.parameters),
                "mean": path / "mean.txt",
                "covariance": path / "covariance.txt",
            }
            _write_section(path / "module.ini", "nz_priors", module)


def likelihood_priors(data: Any, program: str, form: str = "shift_stretch") -> Priors:
    """The errors of n(z) in a program's own parameters, with their covariance across the bins.

    Parameters
    ----------
    data : sacc.Sacc
        What `to_sacc` returns, or `sacc.Sacc.load_fits` reads back
    program : str
        "firecrown", for its `PhotoZShift` or `PhotoZShiftandStretch`; or "cosmosis", for its
        modules `photoz_bias` and `photoz_width`, or with the form "linear" for `load_nz_sacc`
    form : str
        "shift", "shift_stretch", or for CosmoSIS "linear"

    Returns
    -------
    Priors
        Its `parameters`, `mean` and `covariance`, and `write(folder)` for a sampler's files
    """
    if form not in FORMS.get(program, ()):
        choices = "; or ".join(f"{name!r} with one of {forms}" for name, forms in FORMS.items())
        raise StratLearnError(f"program={program!r} with form={form!r}: choose {choices}.")
    if form not in getattr(data, "tracer_uncertainties", ()):
        raise StratLearnError(f"The data have no uncertainty {form!r}. Pass what to_sacc returns.")
    uncertainty = data.tracer_uncertainties[form]
    root, tracers = np.array(uncertainty.linear_transformation, float), uncertainty.tracer_names
    pairs = _parameter_names(program, tracers)
    if form == "linear":
        return Priors(_unit_normals(size := root.shape[1]), np.zeros(size), np.eye(size))
    each = len(root) // len(tracers)
    if each > 1 and (widest := np.linalg.norm(root[1::2], axis=1).max()) > 1 / UNIT_RANGE:
        warn(
            f"A bin's width is uncertain by {widest:.0%}, so a normal prior on its stretch reaches "
            "0, where a likelihood fails. So large an error usually lies in the bin's outliers, "
            "which a stretch describes poorly. Use the form 'shift', or CosmoSIS's 'linear'."
        )
    root *= np.tile(SIGNS[program][:each], len(tracers))[:, None]
    parameters = [name for pair in pairs for name in pair[:each]]
    return Priors(parameters, np.array(uncertainty.mean, float), root @ root.T)


def _parameter_names(program: str, tracers: list[str]) -> list[list[str]]:
    """Each tracer's shift and stretch. CosmoSIS counts from 1 the bins that SACC counts from 0."""
    if program == "firecrown":
        return [[f"firecrown_photoz/{n}_{k}" for k in ("delta_z", "sigma_z")] for n in tracers]
    sample = tracers[0].partition("_")[0]
    wanted = [f"{sample}_{index}" for index in range(len(tracers))]
    if sorted(tracers) != sorted(wanted):
        raise StratLearnError(
            f"CosmoSIS needs tracers that are numbered from 0 with no gap, but these are "
            f"{', '.join(tracers)}. Give to_sacc names={wanted}, and name the data's bins alike."
        )
    return [
        [f"nz_{sample}_errors/{kind}_{wanted.index(name) + 1}" for kind in ("bias", "width")]
        for name in tracers
    ]


def _unit_normals(count: int) -> list[str]:
    return [f"{UNIT_SECTION}/alpha_{index}" for index in range(count)]


def _write_section(path: Path, section: str, options: dict[str, Any]) -> None:
    lines = [f"[{section}]", *(f"{name} = {value}" for name, value in options.items())]
    path.write_text("\n".join(lines) + "\n")
