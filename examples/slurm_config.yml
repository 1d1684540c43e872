StratLearnEstimator: {qp_representation: packed}
