# @package _global_
defaults:
  - override /features: pixels
  - override /model: bayes
  - override /distortion: handwriting

features:
  profiles: {}  # after the normalize step of features=pixels
data:
  characters: digits
