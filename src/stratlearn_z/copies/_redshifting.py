"""Source galaxies brought to the target's magnitudes: at their own redshifts, or at any other."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from stratlearn_z.base import Floats, Ints
from stratlearn_z.catalog import Photometry
from stratlearn_z.copies._spectra import Spectra, band_widths
from stratlearn_z.model import WEIGHT_POWER

LARGEST_ERROR = 0.4  # past this, a magnitude's error is far from Gaussian
LARGEST_ABSORPTION = 1.0  # magnitudes; past this, too little is known of what was absorbed
PARENTS, SPECTRA_ROWS = 3000, 1500  # the galaxies that are moved, and those that teach the spectra
REDSHIFT_STEP, MAGNITUDE_STEP = 0.005, 0.3  # in log(1 + z), and in magnitudes

OMEGA_MATTER = 0.3  # flat cosmology; only ratios of distances are used
# Madau (1995): a Lyman line at this rest wavelength in nm, seen at redshift z, has the optical
# depth strength * (1 + z)^3.46. Nothing passes below the Lyman limit.
LYMAN_LINES, LYMAN_POWER, LYMAN_LIMIT = {121.6: 0.0036, 102.6: 0.0017}, 3.46, 91.2


@dataclass(frozen=True, kw_only=True)
class Moves:
    """Where copies go, and which galaxies they are made from."""

    # A parent's chance falls by e for each of these: a short move keeps its colours true.
    redshift_scale: float = 0.12  # in log(1 + z)
    luminosity_change: float = 0.7  # in magnitudes
    # Before the target is seen, galaxies of luminosity L, in units of L*, number
    # L^faint_slope / (1 + L^bright_slope) per volume and magnitude. This is the usual shape of a
    # luminosity function, with a softer end. The source sets L*, so it suits any survey.
    faint_slope: float = -0.25
    bright_slope: float = 2.5
    brighter_share: float = 0.06  # of the parents are above L*
    dimming: float = 0.4  # magnitudes, by which a dimmed copy is usually moved


@dataclass(frozen=True, kw_only=True)
class Parents:
    """The source as it was given, with one value a galaxy."""

    photometry: Photometry
    magnitude: Floats  # in the reference band, gaps filled
    redshift: Floats
    weight: Floats  # toward the target
    label_weight: Floats  # the user's, times that against sample variance
    ref_index: int
    moves: Moves

    def like_in_magnitude(self, wanted: Floats, rng: np.random.Generator) -> Ints:
        """A galaxy for each `wanted` magnitude, drawn by (1 + (d / dimming)^2)^-2.

        Far past the source's end, its slow fall with the difference d in magnitude still admits
        many galaxies, which a net could not learn by heart.
        """
        rows, cells = np.empty(len(wanted), int), np.rint(2 * wanted / self.moves.dimming)
        for cell in np.unique(cells):
            apart = self.magnitude / self.moves.dimming - cell / 2
            chance = self.label_weight / (1 + apart**2) ** 2
            count = np.sum(cells == cell)
            rows[cells == cell] = rng.choice(len(chance), count, p=chance / chance.sum())
        return rows

    def moved(
        self, wavelengths: Floats, wanted: Floats, zmax: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats] | None:
        """The exact fluxes and the redshift of a copy at each `wanted` magnitude.

        Its redshift is drawn from the luminosity function of `Moves`, and its parent from those
        that are near in redshift and luminosity. None if no galaxy has a colour.
        """
        u = np.arange(REDSHIFT_STEP, np.log1p(zmax) + REDSHIFT_STEP, REDSHIFT_STEP)
        z, moves = np.expm1(u), self.moves
        if (found := self._at_redshifts(wavelengths, z, rng)) is None:
            return None
        rows, table = found
        brightness = table[:, :, self.ref_index]
        knee = np.quantile(brightness, moves.brighter_share, axis=0)
        parent_u = np.log1p(self.redshift[rows])[:, None]
        far = (np.abs(u - parent_u) / moves.redshift_scale).astype("f4")
        pick, cells = np.empty(len(wanted), int), np.rint(wanted / MAGNITUDE_STEP)
        for cell in np.unique(cells):
            magnitude = np.float32(cell * MAGNITUDE_STEP)
            luminosity = 10 ** (-0.4 * (magnitude - knee.astype(float)))
            prior = volume(z) * luminosity**moves.faint_slope / (1 + luminosity**moves.bright_slope)
            unlike = far + np.abs(brightness - magnitude) / moves.luminosity_change
            chance = np.exp(unlike.min(axis=0) - unlike)
            running = np.cumsum(chance * (prior / chance.sum(axis=0)))
            drawn = rng.uniform(0, running[-1], np.sum(cells == cell))
            pick[cells == cell] = np.searchsorted(running, drawn)
        parent, node = np.divmod(pick, len(z))
        magnitudes = table[parent, node] + (wanted - brightness[parent, node])[:, None]
        return 10 ** (-0.4 * magnitudes), z[node]

    def _at_redshifts(
        self, wavelengths: Floats, new_z: Floats, rng: np.random.Generator
    ) -> tuple[Ints, Floats] | None:
        """The parents' rows, and their magnitudes of shape (parents, redshifts, bands).

        A parent at z with the spectrum s, its own absorption taken out, has at z' the magnitudes
        A(z') s + absorption(z') + distance(z') - distance(z).
        """
        z, error = self.redshift, self.photometry.error
        absorbed = absorption(wavelengths, z)
        unreliable = (error > LARGEST_ERROR) | (absorbed > LARGEST_ABSORPTION)
        emitted = np.where(unreliable, np.nan, self.photometry.magnitude - absorbed)
        chance = (
            self.weight**WEIGHT_POWER * self.label_weight * (np.isfinite(emitted).sum(axis=1) > 1)
        )
        if not chance.any():
            return None
        # Rare redshifts show wavelengths that no others do, so they count for more.
        cell = (np.log1p(z.clip(0)) / self.moves.redshift_scale).astype(int)
        chance /= np.sqrt(np.bincount(cell, chance) + 30 * chance.mean())[cell]
        rows = rng.choice(len(z), PARENTS, p=chance / chance.sum())
        some = np.unique(rows[:SPECTRA_ROWS])
        spectra = Spectra.fit(wavelengths, z[some], emitted[some], error[some])
        curves = spectra.drawn(z[rows], emitted[rows], error[rows], rng)
        curves, response = curves - distance(z[rows])[:, None], spectra.response(new_z)
        table = np.tensordot(curves.astype("f4"), response.astype("f4"), axes=(1, 2))
        table += absorption(wavelengths, new_z) + distance(new_z)[:, None]
        return rows, table


def distance(z: Floats) -> Floats:
    """5 log10(D_L) - 2.5 log10(1 + z): what distance adds to an AB magnitude, up to a constant."""
    return 5 * np.log10(comoving(z)) + 2.5 * np.log10(1 + z)


def volume(z: Floats) -> Floats:
    """dV / d log(1 + z) = (1 + z) D^2 / E(z), for the comoving distance D, up to a constant."""
    return (1 + z) * comoving(z) ** 2 / expansion(z)


def absorption(wavelengths: Floats, z: Floats) -> Floats:
    """What intergalactic hydrogen takes from a flat spectrum: magnitudes (redshifts, bands).

    -2.5 log10 of the mean of exp(-optical depth) over each band, which is taken to be a box.
    """
    across = band_widths(np.log(wavelengths))[:, None] * np.linspace(-0.5, 0.5, 15)
    seen = wavelengths[:, None] * np.exp(across)
    rest = seen / (1 + z[:, None, None])
    optical_depth = sum(
        strength * (rest < line) * (seen / line) ** LYMAN_POWER
        for line, strength in LYMAN_LINES.items()
    )
    return -2.5 * np.log10((np.exp(-optical_depth) * (rest > LYMAN_LIMIT)).mean(axis=2) + 1e-4)


def expansion(z: Floats) -> Floats:
    """E(z) = H(z) / H(0)."""
    return np.sqrt(OMEGA_MATTER * (1 + z) ** 3 + 1 - OMEGA_MATTER)


def comoving(z: Floats) -> Floats:
    """The comoving distance, in units of c / H(0)."""
    nodes = np.linspace(0, max(float(z.max()), 1), 1001)
    return np.interp(z, nodes, cumulative_trapezoid(1 / expansion(nodes), nodes, initial=0)) + 1e-3
