# @package _global_
# The ART paper's two stages, on 500 Hangul syllables.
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
