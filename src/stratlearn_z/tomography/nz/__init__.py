"""The statistical model of the bins' n(z), as docs/tomography.md gives it."""
