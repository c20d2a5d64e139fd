# @package _global_
# BWS, figure 2: the four block modes, fine and coarse.
# Unequal blocks follow model.cuts, whatever the size.
defaults:
  - override /experiment: bws_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.blocks: rows,columns,equal,unequal
      model.block_size: 1,6
