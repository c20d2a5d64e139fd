# @package _global_
defaults:
  - override /features: moments
  - override /model: kohonen

data:
  characters: acemnorsxz
  variants: 5
  test_variants: 5
