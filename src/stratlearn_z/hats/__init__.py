"""Estimate a HATS catalogue with LSDB, shard by shard. Needs the extra `hats`."""

from stratlearn_z.hats._ensemble import to_ensemble
from stratlearn_z.hats._estimate import estimate

__all__ = ["estimate", "to_ensemble"]
