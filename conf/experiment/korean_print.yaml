# @package _global_
defaults:
  - override /features: gradients
  - override /model: bws_tuned
  - override /distortion: print

data:
  characters: hangul
trainer:
  validation: 0.1
