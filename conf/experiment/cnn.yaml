# @package _global_
defaults:
  - override /features: handwriting
  - override /model: cnn

features:
  gradients: {cells: 16, blur: 0.45, relative: false}
data:
  characters: digits+uppercase
  variants: 20
  test_variants: 10
distortion:
  fresh: true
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
