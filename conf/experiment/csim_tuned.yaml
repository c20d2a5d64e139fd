# @package _global_
# CSIM on gradients, for handwritten capitals.
defaults:
  - override /features: csim_tuned
  - override /model: csim_tuned
  - override /distortion: handwriting

data:
  characters: uppercase
  variants: 20
  test_variants: 10
trainer:
  validation: 0.05
  balance: true
