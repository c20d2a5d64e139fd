# Varies the shape more, and stroke weight and blur less, for networks that see each sample many times.
defaults: [handwriting, _self_]

rise: 5.0
elastic: 0.035
weight: 0.4
mean_weight: 0.0
blur: 0.2
binarized: 0.1
