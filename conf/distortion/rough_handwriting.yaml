# More change of shape and less of the pen, for networks that learn from many visits.
defaults: [handwriting, _self_]

rise: 5.0
elastic: 0.035
weight: 0.4
mean_weight: 0.0
blur: 0.2
binarized: 0.1
