# @package _global_
# Figure 3d: the side of the grid, with D0 a third of it.
defaults:
  - override /experiment: kohonen_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.radius: "null"
      model.size: 20,40,60,80,100,140
      seed: range(5)
