"""StratLearn-z as a RAIL plugin. RAIL finds the stages by importing this package."""

from rail.creation.degraders.beta_r_band import BetaRBandDegrader
from rail.estimation.algos.stratlearn import StratLearnEstimator, StratLearnInformer
from rail.estimation.algos.stratlearn_clustering import StratLearnClusteringCombiner
from rail.estimation.algos.stratlearn_nz import StratLearnMaskedSummarizer, StratLearnSummarizer
from rail.evaluation.stratlearn import StratLearnEvaluator

__all__ = [
    "BetaRBandDegrader",
    "StratLearnClusteringCombiner",
    "StratLearnEstimator",
    "StratLearnEvaluator",
    "StratLearnInformer",
    "StratLearnMaskedSummarizer",
    "StratLearnSummarizer",
]
