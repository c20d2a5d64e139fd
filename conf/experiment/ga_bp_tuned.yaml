# @package _global_
# GA-BP on gradients, for handwritten Hanzi.
defaults:
  - override /features: handwriting
  - override /model: ga_bp_tuned
  - override /distortion: rough_handwriting

data:
  characters: gb2312_160
  variants: 10
  test_variants: 5
distortion:
  copies: 6
  max_samples: 220000
trainer:
  validation: 0.03
  balance: true
