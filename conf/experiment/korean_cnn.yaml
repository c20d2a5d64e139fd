# @package _global_
# A convolutional network for all 11,172 Hangul syllables.
defaults:
  - override /features: print_planes
  - override /model: syllable_cnn
  - override /distortion: print

data:
  characters: hangul
distortion:
  fresh: 0.95
  mean_rise: 1.0
  elastic: 0.025
  bands: 0.025
  parts: 0.25
  weight: 0.6
  mean_weight: 0.1
trainer:
  balance: true
