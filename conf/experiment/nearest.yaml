# @package _global_
# The nearest template: a baseline that also suits tables.
defaults:
  - override /features: nearest
  - override /model: nearest
  - override /distortion: handwriting

data:
  characters: digits
  variants: 30
  test_variants: 25
trainer:
  validation: 0.05
  balance: true
