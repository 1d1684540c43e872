"""Any summarizer's two qp ensembles as arrays, and back again."""

import os
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import BSpline

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Floats, Ints

FEWEST_REALISATIONS = 10
NODES, TAIL = 301, 1e-4  # the grid of an ensemble that has none, and the mass beyond each end
_REMEDY = "Pass a summarizer's single_NZ and output, in that order, as ensembles or handles."


@dataclass(frozen=True)
class BinnedNz:
    """Each bin's n(z) and its realisations, as values at nodes or in a histogram's cells."""

    labels: list[int]
    counts: Floats  # of galaxies; infinite if unknown
    z: Floats  # the nodes, or the cells' centres
    edges: Floats | None  # of a histogram's cells
    widths: Floats  # each value's weight in an integral: the trapezoid rule's, or its cell's width
    best: Floats  # (bins, z)
    drawn: Floats  # (bins, realisations, z)
    order: Ints  # the row of the given ensemble that each realisation came from

    @classmethod
    def of(cls, single: Any, samples: Any) -> "BinnedNz":
        labels = _column(single, "bin_idx", np.arange(single.npdf))
        each = samples.npdf // single.npdf
        of_samples = _column(samples, "bin_idx", labels.repeat(each))
        if len(set(labels)) < len(labels) or sorted(of_samples) != sorted(labels.repeat(each)):
            raise StratLearnError(f"The realisations are not of the n(z)'s bins. {_REMEDY}")
        if each < FEWEST_REALISATIONS or each * single.npdf != samples.npdf:
            raise StratLearnError(
                f"There are {samples.npdf} realisations of {single.npdf} bins, and each bin needs "
                f"the same number, at least {FEWEST_REALISATIONS}. Raise n_samples to 200 or more."
            )
        by_number = np.argsort(_column(samples, "i_realization", of_samples), kind="stable")
        order = np.array([by_number[of_samples[by_number] == label] for label in labels])
        z, edges = _grid(single, samples)
        best, drawn = (_values(ensemble, z).clip(0) for ensemble in (single, samples))
        widths = np.diff(np.r_[z[0], (z[1:] + z[:-1]) / 2, z[-1]] if edges is None else edges)
        if not all((values @ widths > 0).all() for values in (best, drawn)):
            raise StratLearnError("An n(z) is zero or NaN throughout. Leave its empty bin out.")
        best, drawn = (values / (values @ widths)[:, None] for values in (best, drawn))
        counts = _column(single, "n_objects", np.full(single.npdf, np.inf))
        if len(labels) == 1:  # RAIL numbers a whole sample below 0; alone, it is bin 0
            labels = labels.clip(0)
        return cls(labels.astype(int).tolist(), counts, z, edges, widths, best, drawn[order], order)

    def window(self, low: Floats, high: Floats) -> Floats:
        """W, of shape (slices, z), such that W n is the exact mean of n(z) in each slice."""
        knots = np.pad(self.z, 1, "edge") if self.edges is None else self.edges
        cdf = BSpline(knots, np.eye(len(self.z)), int(self.edges is None)).antiderivative()
        below, above = (cdf(ends.clip(knots[0], knots[-1])) for ends in (low, high))
        return (above - below).clip(0) / (high - low)[:, None]

    def moments(self, density: Floats) -> Floats:
        """The means and the widths, along a new first axis."""
        mean, square = (density @ (self.widths * self.z**power) for power in (1, 2))
        return np.array([mean, np.sqrt(np.maximum(square - mean**2, 1e-12))])

    def ensembles(self, single_ancil: Any, samples_ancil: Any) -> tuple[Any, Any]:
        qp = sys.modules["qp"]  # which this layer does not import; the caller has
        drawn = self.drawn.reshape(-1, len(self.z))[np.argsort(self.order, axis=None)]
        single, samples = (
            qp.Ensemble(qp.interp, {"xvals": self.z, "yvals": density}, ancil)
            if self.edges is None
            else qp.Ensemble(qp.hist, {"bins": self.edges, "pdfs": density}, ancil)
            for density, ancil in ((self.best, single_ancil), (drawn, samples_ancil))
        )
        return single, samples


def as_ensemble(given: Any) -> Any:
    ensemble = given() if callable(given) and hasattr(given, "has_data") else given
    if not hasattr(ensemble, "npdf"):
        kind = "path" if isinstance(given, str | os.PathLike) else type(given).__name__
        raise StratLearnError(f"A {kind} is no n(z). {_REMEDY} qp.read opens their files.")
    return ensemble


def _column(ensemble: Any, name: str, default: Any) -> Any:
    return np.ravel((ensemble.ancil or {}).get(name, default))


def _grid(single: Any, samples: Any) -> tuple[Floats, Floats | None]:
    if "bins" in single.metadata:
        edges = np.ravel(single.metadata["bins"]).astype(float)
        return (edges[1:] + edges[:-1]) / 2, edges
    if "xvals" in single.metadata:
        return np.ravel(single.metadata["xvals"]).astype(float), None
    low, high = np.nanmin(samples.ppf(TAIL)), np.nanmax(samples.ppf(1 - TAIL))
    return np.linspace(max(low, 0), high, NODES), None


def _values(ensemble: Any, z: Floats) -> Floats:
    if {"bins", "xvals"} & set(ensemble.metadata):
        return np.reshape(ensemble.pdf(z), (ensemble.npdf, -1))
    # qp's density between quantiles does not keep their masses, but its cdf does. That
    # overshoots, and sorting makes it rise without changing the mean.
    return np.gradient(np.sort(np.reshape(ensemble.cdf(z), (ensemble.npdf, -1))), z, axis=1)
