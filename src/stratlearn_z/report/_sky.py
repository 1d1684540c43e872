"""Maps of the estimates on the sky, in which a bad field stands out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Floats
from stratlearn_z.catalog import SCAN_ROWS, position_columns
from stratlearn_z.model import Flag
from stratlearn_z.report._style import panels
from stratlearn_z.tables import open_table

# Our own choices. With 100 galaxies, a cell's mean redshift is known to about 0.05.
GALAXIES_A_CELL = 100
MOST_CELLS = 40_000
FEWEST_SHOWN = 0.1  # of a typical cell's galaxies; a sliver at the edge would be all noise

SkyPass = Callable[[], Iterator[Floats]]  # a pass over ra, dec, zmean and flags, each (4, rows)


@dataclass(frozen=True)
class SkyMaps:
    """Cells of equal area, since they are evenly spaced in ra and in sin(dec)."""

    ra: Floats  # their edges in degrees, from below 0 if the field crosses it
    dec: Floats
    zmean: Floats  # (ra, dec), NaN in a cell with too few galaxies
    extrapolated: Floats  # the share with flag 4


def plot_sky(estimates: Any, *, ra: str | None = None, dec: str | None = None) -> Figure:
    """The mean of `zmean`, and the share of galaxies with flag 4, across the sky.

    `estimates` is a HATS output, as a path or an LSDB catalogue, or any table with `zmean`, `flags`
    and positions in degrees. `ra` and `dec` name those, if their names are unusual.
    """
    table = open_table(estimates, label="the estimates")
    positions = [ra, dec] if ra and dec else position_columns(table.columns) or ["ra", "dec"]
    names = list(table.match([*positions, "zmean", "flags"]).values())

    def rows() -> Iterator[Floats]:
        for chunk in table.chunks(names, SCAN_ROWS, numeric=names):
            yield np.stack([chunk[name] for name in names])

    if (maps := sky_maps(rows)) is None:
        raise StratLearnError(f"No row of {table.label} has a position. Give them in degrees.")
    return draw_sky(maps)


def sky_maps(rows: SkyPass) -> SkyMaps | None:
    """One pass finds the field and a second fills its cells. None if no row has a position."""
    count, low, high = 0, np.full(3, np.inf), np.full(3, -np.inf)
    for part in _placed(rows):
        count += part.shape[1]
        low, high = np.minimum(low, part[:3].min(axis=1)), np.maximum(high, part[:3].max(axis=1))
    if count == 0:
        return None
    along = int(high[1] - low[1] < high[0] - low[0] - 1)  # the ra that leaves the field whole
    box = np.array([[low[j] - 1e-9, high[j] + 1e-9] for j in (along, 2)])
    dec_ends = np.degrees(np.arcsin(box[1].clip(-1, 1)))
    aspect = np.ptp(box[0]) * np.cos(np.radians(dec_ends.mean())) / np.ptp(dec_ends)
    cells = np.clip(count / GALAXIES_A_CELL, 1, MOST_CELLS)
    shape = np.sqrt([cells * aspect, cells / aspect]).clip(1, cells).round().astype(int)
    sums = np.zeros((3, shape.prod()))
    for part in _placed(rows):
        place = (part[[along, 2]] - box[:, :1]) / np.ptp(box, axis=1)[:, None] * shape[:, None]
        cell = np.ravel_multi_index(tuple(place.astype(int)), tuple(shape), mode="clip")
        flags = part[4].astype(int)
        # A galaxy without photometry has no redshift of its own, nor flag 4.
        usable = flags & (Flag.NO_PHOTOMETRY | Flag.FAILS_CUT) == 0
        for total, values in zip(sums, (1, part[3], flags & Flag.OUTSIDE_SUPPORT > 0), strict=True):
            total += np.bincount(cell, usable * values, len(total))
    typical = np.median(sums[0][sums[0] > 0]) if sums[0].any() else 1
    means = sums[1:] / np.where(sums[0] >= FEWEST_SHOWN * typical, sums[0], np.nan)
    ra, sines = (np.linspace(box[j, 0], box[j, 1], shape[j] + 1) for j in range(2))
    return SkyMaps(ra, np.degrees(np.arcsin(sines.clip(-1, 1))), *means.reshape(2, *shape))


def draw_sky(maps: SkyMaps) -> Figure:
    figure, axes = panels(2, height=3.0)
    shown = (maps.zmean, "Mean redshift", None), (100 * maps.extrapolated, "With flag 4 (%)", 0)
    for ax, (values, label, least) in zip(axes, shown, strict=True):
        figure.colorbar(ax.pcolormesh(maps.ra, maps.dec, values.T, vmin=least), label=label)
        ax.set(xlabel="Right ascension (°)", ylabel="Declination (°)", xlim=maps.ra[[-1, 0]])
        ax.xaxis.set_major_formatter(lambda ra, _: f"{round(ra, 6) % 360:g}")
    return figure


def _placed(rows: SkyPass) -> Iterator[Floats]:
    """The rows with a position: ra from 0, ra from -180, sin(dec), zmean and flags."""
    for part in rows():
        ra, dec, *rest = part[:, np.isfinite(part).all(axis=0) & (np.abs(part[1]) <= 90)]
        if len(ra):
            yield np.stack([ra % 360, (ra + 180) % 360 - 180, np.sin(np.radians(dec)), *rest])
