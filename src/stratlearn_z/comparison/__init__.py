"""Estimates and true redshifts in; scorecards out, for us and for RAIL's other estimators."""
