"""The fitted form of each estimator of p(z | x), with their grid and scores."""

from stratlearn_z.density._blends import (
    DEGREE,
    NORMS,
    Blend,
    CalibratedNetworks,
    PaperBlend,
    by_group,
    recalibrated,
    table_row,
)
from stratlearn_z.density._cde import KerNN, Series, as_density, fourier_basis, gram, without_bumps
from stratlearn_z.density._grid import MAX_NODES, Grid
from stratlearn_z.density._network_inputs import (
    FIVE_SIGMA_ERROR,
    Coverage,
    DepthRange,
    NetworkInputs,
    NoiseModel,
    mean_loss,
    softened_colours,
)
from stratlearn_z.density._networks import Gaussians, Layers, Networks, outputs_of
from stratlearn_z.density._population import ColourWeight, Population, nearness, source_odds
from stratlearn_z.density._scores import (
    POINT_SCORES,
    cde_loss,
    crps,
    density_scores,
    distance_from_uniform,
    expected_crps,
    robust_scores,
)
