"""Galaxies with redshifts in; estimators of p(z | x) out. Also their grid and scores."""
