# @package _global_
# Table 1, over more levels and both readings of "noise".
defaults:
  - override /experiment: bws_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      noise.levels: "[0.05,0.1,0.15,0.2,0.25,0.3]"
      noise.kind: flip,salt_and_pepper
