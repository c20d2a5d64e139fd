# @package _global_
defaults:
  - override /features: gradients
  - override /model: bws_tuned
  - override /distortion: print

data:
  characters: gb2312_level1
trainer:
  validation: 0.1
