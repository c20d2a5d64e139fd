# @package _global_
# The Kohonen paper's map of eight moments, on ten letters.
defaults:
  - override /features: moments
  - override /model: kohonen

data:
  train: [noto-sans, noto-serif]
  characters: acemnorsxz
  variants: 5
  test_variants: 5
fit:
  samples: 0
