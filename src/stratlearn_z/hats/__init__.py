"""Estimate a HATS catalogue with LSDB, shard by shard. Needs the extra `hats`."""

from stratlearn_z.hats._estimate import estimate, to_ensemble

__all__ = ["estimate", "to_ensemble"]
