# @package _global_
# Kohonen, figure 3d: the grid's side, with D0 a third of it.
defaults:
  - override /experiment: kohonen_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.radius: "null"
      model.size: 20,40,60,80,100,140
      seed: range(5)
