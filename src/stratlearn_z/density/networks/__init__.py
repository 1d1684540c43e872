"""Copies of the source in; a pool of mixture-density networks out."""
