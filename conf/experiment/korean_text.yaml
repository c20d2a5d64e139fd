# @package _global_
# Tuned BWS for `charrec read`: Korean, Latin and punctuation.
defaults:
  - override /features: fine_gradients
  - override /model: bws_tuned
  - override /distortion: text

data:
  characters: hangul+digits+latin+punctuation+korean_punctuation
placements: true
# Syllables differ by one short stroke, which coarser or looser copies would blur.
features:
  whitening:
    dimensions: 160
distortion:
  pixels: 17
  parts: 0.15
  bands: 0.013
