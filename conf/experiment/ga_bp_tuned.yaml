# @package _global_
defaults:
  - override /features: handwriting
  - override /model: ga_bp_tuned

data:
  characters: gb2312_160
  variants: 10
  test_variants: 5
distortion:
  copies: 6
  max_samples: 220000
  rotation: 5.0
  slant: 8.0
  rise: 5.0
  mean_rise: 0.0
  aspect: 0.1
  elastic: 0.035
  weight: 0.4
  mean_weight: 0.0
  blur: 0.2
  binarized: 0.1
trainer:
  validation: 0.03
