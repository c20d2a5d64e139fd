name: bayes
smoothing: 0.1  # added to every variance, as a share of their mean
