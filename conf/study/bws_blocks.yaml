# @package _global_
# Figure 2's four block modes, fine and coarse. Unequal blocks follow model.cuts, whatever the size.
defaults:
  - override /experiment: bws_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.blocks: rows,columns,equal,unequal
      model.block_size: 1,6
