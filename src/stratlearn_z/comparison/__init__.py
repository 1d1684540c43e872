"""Estimates and true redshifts in; scorecards out, for us and for RAIL's other estimators."""

from stratlearn_z.comparison._peers import INSTALL_HINT, PEERS, Peer, Problem, find_peers, run_peer
from stratlearn_z.comparison._scorecard import TITLES, Scorecard, as_markdown, tabulated
from stratlearn_z.comparison._trials import EDGES, METHODS, SCENARIOS, Trial, buzzard, run_trial
