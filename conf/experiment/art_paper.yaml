# @package _global_
defaults:
  - override /features: hangul_structure
  - override /model: art

data:
  train: [noto-sans, noto-serif]
  characters: ksx1001_500
  sizes: [32, 64]
  test_sizes: [24, 48]
  test_variants: 0
fit:
  samples: 0
