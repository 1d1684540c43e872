StratLearnEstimator: {qp_representation: quant}
