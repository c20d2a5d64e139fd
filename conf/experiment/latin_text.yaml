# @package _global_
# For `charrec read` in your own font or alphabet; by default, European letters.
defaults:
  - override /features: fine_gradients
  - override /model: bws_tuned
  - override /distortion: text

data:
  characters: ascii+european+signs
placements: true
lines:
  steps: 900
# Scanned type is often heavy and thresholded.
distortion:
  max_samples: 100000
  pixelated: 0.3
  binarized: 0.4
  weight: 0.9
  mean_weight: 0.5
  parts: 0.0
  blur: 0.8
