# @package _global_
# For `charrec read` in your own Chinese font.
defaults:
  - override /features: fine_gradients
  - override /model: bws_tuned
  - override /distortion: text

data:
  characters: gb2312+big5_level1+ascii+chinese_punctuation+signs
placements: true
lines:
  steps: 600
# Scanned books are often set smaller than a screen's type.
distortion:
  pixelated: 0.7
  pixels: 10
