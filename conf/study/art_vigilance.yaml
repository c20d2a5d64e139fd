# @package _global_
# ART, figure 4: stage 1's vigilance against its categories.
defaults:
  - override /experiment: art_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.rough_vigilance: 0.3,0.4,0.5,0.6,0.7,0.8,0.9,1.0
