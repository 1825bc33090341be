"""The estimator on a bag: the run, its truth, metrics, outputs and report."""
