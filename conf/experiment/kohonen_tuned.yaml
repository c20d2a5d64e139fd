# @package _global_
# A Kohonen map on gradients, for handwritten digits.
defaults:
  - override /features: kohonen_tuned
  - override /model: kohonen_tuned
  - override /distortion: handwriting

data:
  characters: digits
  variants: 30
  test_variants: 25
distortion:
  max_samples: 180000
trainer:
  validation: 0.05
  balance: true
