"""The default estimator: the relaxation finds the fleet, and a filter that learns follows it."""
