# @package _global_
defaults:
  - override /features: fine_gradients
  - override /model: bws_tuned
  - override /distortion: print

data:
  characters: hangul
# Many syllables differ by one short stroke, which rough distortions would wash out.
distortion:
  max_samples: 250000
  rotation: 1.5
  slant: 2.0
  rise: 1.5
  elastic: 0.012
trainer:
  validation: 0.1
