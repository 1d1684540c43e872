"""Conditional density estimators, one per file, behind the protocol in `_protocol`."""
