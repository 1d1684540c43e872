"""The two ways to turn strata and density estimators into one model."""
