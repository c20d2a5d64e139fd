# @package _global_
# Table I: plain back-propagation (no generations) against back-propagation from weights that the GA chose.
defaults:
  - override /experiment: ga_bp_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.generations: 0,100
      seed: range(5)
