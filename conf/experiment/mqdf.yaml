# @package _global_
# MQDF: the usual baseline for handwritten Hanzi.
defaults:
  - override /features: nearest
  - override /model: mqdf
  - override /distortion: handwriting

data:
  characters: digits
  variants: 30
  test_variants: 25
trainer:
  validation: 0.05
  balance: true
