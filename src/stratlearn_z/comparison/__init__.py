"""Estimates and true redshifts in; scorecards out, for us and for RAIL's other estimators."""

from stratlearn_z.comparison._arguments import as_ensemble, as_model, as_scorecards, tabulated
from stratlearn_z.comparison._on_target import scorecards
from stratlearn_z.comparison._peers import INSTALL_HINT, PEERS, Peer, find_peers
from stratlearn_z.comparison._sample import read_photometry, read_sample
from stratlearn_z.comparison._scorecard import TITLES, Scorecard, as_markdown
from stratlearn_z.comparison.paper._tables import TABLE_2_SCORES, Results, tables
from stratlearn_z.comparison.paper._trials import (
    CRPS_EDGES,
    METHODS,
    PIT_EDGES,
    R_EDGES,
    Z_EDGES,
    Trial,
    buzzard,
    run_trial,
)
