name: mqdf
axes: 40              # k, the principal axes that each class keeps
minor_variance: 1.0   # δ, the variance along all its other axes, as a multiple of the mean variance within a class
prior_samples: 100.0  # the pooled covariance counts as this many samples in each class's own
