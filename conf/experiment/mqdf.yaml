# @package _global_
# MQDF: the usual baseline for handwritten Hanzi.
defaults:
  - override /features: mqdf
  - override /model: mqdf
  - override /distortion: handwriting

data:
  characters: digits
  variants: 30
  test_variants: 25
distortion:
  copies: 8
  max_samples: 300000
trainer:
  validation: 0.05
  balance: true
