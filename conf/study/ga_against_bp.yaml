# @package _global_
# GA-BP, table I: back-propagation with and without the GA.
# With no generations it is plain back-propagation; otherwise it starts from weights that the GA chose.
defaults:
  - override /experiment: ga_bp_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.generations: 0,100
      seed: range(5)
