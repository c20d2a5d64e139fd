# @package _global_
# Accuracy against the training samples per class.
# It takes any experiment, and your data.train and data.test.
defaults:
  - override /experiment: nearest

data:
  draw: random
  # For a run with no data: a single font then has enough samples for the last point.
  characters: digits
  variants: 50
  test_variants: 20
trainer:
  validation: 0.0  # it would come out of the samples that data.per_class counts
fit:
  samples: 0  # the rejection head would take most of each job's time
noise:
  levels: []
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      data.per_class: 1,2,5,10,20,50
      seed: range(5)
