# @package _global_
defaults:
  - override /features: kohonen_tuned
  - override /model: kohonen_tuned

data:
  characters: digits
  variants: 30
  test_variants: 25
distortion:
  copies: 16
  max_samples: 180000
  rotation: 5.0
  slant: 8.0
  rise: 4.0
  mean_rise: 0.0
  aspect: 0.1
  elastic: 0.03
  weight: 0.5
  mean_weight: 0.2
  blur: 0.3
  binarized: 0.3
trainer:
  validation: 0.05
