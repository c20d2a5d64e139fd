# @package _global_
# Kohonen, figure 3b: the initial radius D0.
defaults:
  - override /experiment: kohonen_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.radius: range(10,71,10)
      seed: range(5)
