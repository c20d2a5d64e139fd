# @package _global_
# A small convolutional network, a baseline for handwriting.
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
