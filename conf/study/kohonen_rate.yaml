# @package _global_
# Kohonen, figure 3c: the initial learning rate L0.
defaults:
  - override /experiment: kohonen_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.rate: 0.02,0.05,0.1,0.2,0.3,0.5
      seed: range(5)
