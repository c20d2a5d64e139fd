# @package _global_
defaults:
  - override /features: art_gradients
  - override /model: art_tuned

data:
  characters: ksx1001_500
  sizes: [32, 64]
distortion:
  copies: 10
  max_samples: 60000
  rotation: 2.0
  slant: 3.0
  rise: 2.0
  mean_rise: 0.0
  aspect: 0.08
  elastic: 0.03
  weight: 0.5
  mean_weight: 0.0
  blur: 0.7
  binarized: 0.3
trainer:
  validation: 0.05
