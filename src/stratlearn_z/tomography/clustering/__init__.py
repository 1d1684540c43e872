"""Clustering redshifts: a check of the photometric n(z), and one more measurement of it."""
