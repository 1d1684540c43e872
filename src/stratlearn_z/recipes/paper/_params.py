"""The paper's recipe's tunable numbers, which are also the informer's options."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from stratlearn_z._errors import StratLearnError

NODES = 201  # of the redshift grid, which the paper does not give
MAX_EIGEN = 3000  # for memory and time


@dataclass(frozen=True, kw_only=True)
class PaperParams:
    """The informer's options of the same names give their meanings and defaults."""

    max_source: ClassVar[int] = 200_000  # for memory

    series_epsilons: Sequence[float]
    series_max_eigen: int
    series_max_fourier: int
    series_deltas: Sequence[float]
    kernn_neighbours: Sequence[int]
    kernn_bandwidths: Sequence[float]

    def __post_init__(self) -> None:
        ranges = {
            "series_epsilons": (1e-6, 1e6),
            "series_max_eigen": (1, MAX_EIGEN),
            "series_max_fourier": (1, NODES),
            "series_deltas": (0, 1),
            "kernn_neighbours": (1, 1000),
            "kernn_bandwidths": (1e-8, 1),
        }
        for option, (low, high) in ranges.items():
            values = np.atleast_1d(getattr(self, option))
            kinds = "iu" if isinstance(high, int) and low == 1 else "iuf"
            if not (
                values.size and values.dtype.kind in kinds and all(low <= v <= high for v in values)
            ):
                raise StratLearnError(
                    f"{option}={getattr(self, option)}: give "
                    f"{'whole ' * (kinds == 'iu')}numbers from {low:g} to {high:g}."
                )
