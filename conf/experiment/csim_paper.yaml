# @package _global_
defaults:
  - override /features: compressed
  - override /model: csim

data:
  characters: ABCD
  variants: 5
  test_variants: 25
noise:
  after: compression
