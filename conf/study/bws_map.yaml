# @package _global_
# BWS: the rows and columns of the map.
defaults:
  - override /experiment: bws_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.rows: 4,7,10
      model.columns: 4,7,10
