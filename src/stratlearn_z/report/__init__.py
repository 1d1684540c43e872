"""The report and its figures. Each `plot_` function returns a matplotlib Figure, with no screen."""

from stratlearn_z.report._accuracy_plots import plot_crps, plot_pit, plot_scatter
from stratlearn_z.report._model_plots import (
    plot_balance,
    plot_magnitudes,
    plot_overlap,
    plot_population,
    plot_weights,
)
from stratlearn_z.report._output_plots import plot_examples, plot_nz, plot_tomography
from stratlearn_z.report._page import write_report
from stratlearn_z.report._sky import plot_sky
