# @package _global_
# Kohonen, figure 3a: the number of iterations N, at D0 = 40.
defaults:
  - override /experiment: kohonen_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.radius: 40
      model.steps: range(600,2001,200)
      seed: range(5)
