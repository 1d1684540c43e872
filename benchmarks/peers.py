"""The peers of the comparison: three at RAIL's defaults, one tuned, and two for hard cases."""

import time
from dataclasses import replace

import numpy as np
import tuning

from stratlearn_z.base import Floats
from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.comparison._peers import PEERS, Peer, PeerResult, Problem, run_peer
from stratlearn_z.comparison._scorecard import Scorecard
from stratlearn_z.density import Grid

# More basis functions than FlexZBoost's default of 35, so that its densities can be sharper.
DIMMED = replace(PEERS["fzb"], title="FlexZBoost, dimmed copies", options={"max_basis": 60})
BPZ = Peer("BPZ", "bpz_lite", "BPZlite", unobserved=-99.0)
TUNED = replace(PEERS["fzb"], title="FlexZBoost, tuned")
ALL_PEERS = PEERS | {"fzb-tuned": TUNED, "fzb+": DIMMED, "bpz": BPZ}

# RAIL's defaults are meant for redshifts up to 3. These must grow with a much longer grid.
GROWING = {"flexzboost": {"max_basis": 35}, "k_nearneigh": {"sigma_grid_max": 0.075}}

POGSON = 2.5 / np.log(10)  # a small magnitude error over the relative flux error
MOST_DIMMING = 1.0  # in magnitudes; our own choice, not tuned
# BPZ's error floors to try, in magnitudes, and on how many source galaxies. Our own choices.
ZERO_POINT_ERRORS = (0.01, 0.03, 0.1)
TUNING_GALAXIES = 1000
# The filter curves that come with pz-rail-bpz, by the usual names of their bands.
FILTERS = {band: f"DC2LSST_{band}" for band in "ugrizy"} | {
    name: f"roman_{curve}"
    for curve in ("Y106", "J129", "H158", "F184")
    for name in (curve[0], curve, curve.lower(), f"F{curve[1:]}", f"f{curve[1:]}")
}


def run(name: str, problem: Problem, filters: list[str] | None) -> PeerResult:
    if name == "fzb-tuned":
        return _run_tuned(problem)
    if name == "fzb+":
        return _run_with_dimmed_copies(problem)
    if name == "bpz":
        assert filters, "BPZ needs the filter curves"
        return _run_bpz(problem, filters)
    return run_peer(for_grid(PEERS[name], problem.grid), problem)


def for_grid(peer: Peer, grid: Grid) -> Peer:
    if (factor := tuning.stretch(grid)) == 1:
        return peer
    usual = GROWING.get(peer.module, {})
    grown = {name: factor * peer.options.get(name, value) for name, value in usual.items()}
    return replace(peer, options={**peer.options, **grown})


def bpz_filters(bands: list[str]) -> list[str] | None:
    """The curves of bands that are LSST's or Roman's, such as `g`, `mag_g_lsst` or `mag_f106`."""
    found = [[FILTERS[word] for word in band.split("_") if word in FILTERS] for band in bands]
    return [own[0] for own in found] if all(len(own) == 1 for own in found) else None


def dimmed_copies(source: Photometry, target: Photometry, rng: np.random.Generator) -> Photometry:
    """Each source galaxy fainter by up to `MOST_DIMMING`, as the target's survey would see it.

    In each band a copy borrows the error of the target galaxy nearest in magnitude, and gets
    whatever noise its own, dimmed with it, falls short of that. One that then comes out fainter
    than all of the target is not detected. A band without errors gets no noise.
    """
    magnitude = source.magnitude + rng.uniform(0, MOST_DIMMING, (len(source), 1))
    borrowed = np.zeros(magnitude.shape)
    for band, (theirs, error) in enumerate(zip(target.magnitude.T, target.error.T, strict=True)):
        known = np.flatnonzero(np.isfinite(error))
        if len(known):
            known = known[np.argsort(theirs[known])]
            donor = known[
                np.searchsorted(theirs[known], magnitude[:, band]).clip(max=len(known) - 1)
            ]
            # Past the target's faintest, the flux error stays and the relative one grows.
            beyond = np.maximum(magnitude[:, band] - theirs[donor], 0)
            borrowed[:, band] = error[donor] * 10 ** (0.4 * beyond)
    own = np.nan_to_num(source.error)
    total = np.maximum(own, borrowed)
    flux = 1 + np.sqrt(total**2 - own**2) / POGSON * rng.standard_normal(magnitude.shape)
    flux = np.maximum(flux, 1e-9)
    magnitude -= POGSON * np.log(flux)
    lost = magnitude > np.fmax.reduce(target.magnitude, axis=0)
    magnitude[lost] = np.nan
    error = np.where(np.isfinite(magnitude) & (total > 0), total / flux, np.nan)
    return Photometry(magnitude, error, source.undetected | lost)


def flexzboost_features(photometry: Photometry, ref_index: int, limits: Floats) -> Floats:
    """As RAIL's stages make them: one magnitude and the colours, with gaps at the limits."""
    magnitude = np.where(np.isnan(photometry.magnitude), limits, photometry.magnitude)
    return np.c_[magnitude[:, ref_index], -np.diff(magnitude)]


def _run_tuned(problem: Problem) -> PeerResult:
    start = time.perf_counter()
    features = flexzboost_features(problem.source, problem.ref_index, problem.limits)
    rng = np.random.default_rng(problem.seed)
    options = tuning.tuned_options(features, problem.redshift, problem.grid, rng)
    seconds = time.perf_counter() - start
    result = run_peer(replace(TUNED, options=options), problem)
    return replace(result, fit_seconds=result.fit_seconds + seconds)


def _run_with_dimmed_copies(problem: Problem) -> PeerResult:
    """A galaxy and its copy stay on one side of FlexZBoost's own validation split.

    Otherwise it would be tuned on galaxies it has all but seen, which favours sharp densities.
    """
    from rail.estimation.algos.flexzboost import FlexZBoostInformer as Informer

    rng, count = np.random.default_rng(problem.seed), len(problem.source)
    both = problem.source.joined(dimmed_copies(problem.source, problem.target, rng))
    split = {name: Informer.config_options[name].default for name in ("trainfrac", "seed")}
    places = np.arange(2 * count)
    _, _, training, validation, _ = Informer.split_data(places[:, None], places, **split)
    rows = np.empty(2 * count, dtype=int)
    rows[np.r_[training, validation]] = (rng.permutation(count)[:, None] + [0, count]).ravel()
    doubled = replace(problem, source=both[rows], redshift=problem.redshift[rows % count])
    return run_peer(for_grid(DIMMED, problem.grid), doubled)


def _run_bpz(problem: Problem, filters: list[str]) -> PeerResult:
    """Its stock templates and prior, with the error floor that gives the source the best CRPS."""
    if FILTERS["i"] in filters:  # the band of its prior
        problem = replace(problem, ref_index=filters.index(FILTERS["i"]))
    start = time.perf_counter()
    rows = np.random.default_rng(problem.seed).permutation(len(problem.source))[:TUNING_GALAXIES]

    def source_crps(peer: Peer) -> float:
        result = run_peer(peer, replace(problem, target=problem.source[rows]))
        return Scorecard.of(result.grid, result.density, problem.redshift[rows]).crps.mean()

    candidates = [
        replace(BPZ, options={"filter_list": filters, "zp_errors": [error] * len(filters)})
        for error in ZERO_POINT_ERRORS
    ]
    best = min(candidates, key=source_crps)
    seconds = time.perf_counter() - start
    result = run_peer(best, problem)
    return replace(result, fit_seconds=result.fit_seconds + seconds)
