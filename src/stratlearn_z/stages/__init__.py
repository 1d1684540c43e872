"""RAIL's options and handles in; qp ensembles out. The first layer that may import RAIL."""
