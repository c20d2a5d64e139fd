# @package _global_
# For `charrec read` in your own Korean font.
defaults:
  - override /features: fine_gradients
  - override /model: bws_tuned
  - override /distortion: text

data:
  characters: hangul+ascii+korean_punctuation+signs
placements: true
lines:
  steps: 600
# Syllables differ by one short stroke, which coarser or looser copies would blur.
features:
  whitening:
    dimensions: 160
distortion:
  pixels: 17
  parts: 0.15
  bands: 0.013
