# @package _global_
# The BWS paper's map of pixel rows, on 3,500 Hanzi with noise.
defaults:
  - override /features: pixels
  - override /model: bws

data:
  train: noto-sans
  characters: gb2312_3500
  sizes: [48]
  test_sizes: [48]
  test_variants: 0
noise:
  levels: [0.1, 0.2]
fit:
  samples: 0
