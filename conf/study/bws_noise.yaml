# @package _global_
# BWS, table 1: accuracy at more levels of noise.
# With both interpretations of "noise": flipped pixels and salt-and-pepper.
defaults:
  - override /experiment: bws_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      noise.levels: "[0.05,0.1,0.15,0.2,0.25,0.3]"
      noise.kind: flip,salt_and_pepper
