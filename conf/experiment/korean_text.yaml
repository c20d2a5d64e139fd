# @package _global_
defaults:
  - override /features: fine_gradients
  - override /model: bws_tuned
  - override /distortion: text

data:
  characters: hangul+digits+latin+punctuation+korean_punctuation
placements: true
