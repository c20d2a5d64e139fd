# @package _global_
# Tuned BWS for `charrec read`: Chinese, Latin and punctuation.
defaults:
  - override /features: fine_gradients
  - override /model: bws_tuned
  - override /distortion: text

data:
  characters: gb2312+digits+latin+punctuation+chinese_punctuation
placements: true
# Scanned books are often set smaller than a screen's type.
distortion:
  pixelated: 0.7
  pixels: 10
