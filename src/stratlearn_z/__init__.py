"""StratLearn-z (Moretti et al. 2024): photometric redshifts under covariate shift.

Modules whose names begin with an underscore are private. docs/python.md lists what is public.
"""

from stratlearn_z._errors import StratLearnError, StratLearnWarning

__all__ = ["StratLearnError", "StratLearnWarning"]
