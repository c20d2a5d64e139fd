# @package _global_
defaults:
  - override /features: planes
  - override /model: cnn
  - override /distortion: rough_handwriting

data:
  characters: digits+uppercase
  variants: 20
  test_variants: 10
distortion:
  fresh: 0.75
trainer:
  validation: 0.03
  balance: true
