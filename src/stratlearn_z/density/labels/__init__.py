"""The source's redshifts as given, and densities, in; what the true redshifts may be, out."""
