"""Estimators and strata in; one blend of them out, which gives each galaxy's density."""

from stratlearn_z.recipes._adaptive import AdaptiveBlend, AdaptiveRecipe
from stratlearn_z.recipes._paper import REDSHIFT_MARGIN, PaperRecipe
from stratlearn_z.recipes._paper_blend import PaperBlend
from stratlearn_z.recipes._protocol import Blend, FittedRecipe, Recipe
from stratlearn_z.recipes._reach import LEAST_GAP, Reach, fit_reach, gap
