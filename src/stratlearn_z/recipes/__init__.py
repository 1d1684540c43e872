"""Estimators and strata in; one blend of them out, which gives each galaxy's density."""
