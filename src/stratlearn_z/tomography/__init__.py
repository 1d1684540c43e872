"""Estimates and the model's record of its source in; bins and their n(z) out."""
