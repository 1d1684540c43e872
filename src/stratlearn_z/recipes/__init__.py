"""Training sets in; a fitted model out. Each recipe owns its whole fit."""

from stratlearn_z.recipes._settings import Settings
from stratlearn_z.recipes._shift import fit_logistic
from stratlearn_z.recipes.adaptive._fit import fit_adaptive
from stratlearn_z.recipes.adaptive._params import AdaptiveParams
from stratlearn_z.recipes.paper._fit import PaperParams, fit_paper
