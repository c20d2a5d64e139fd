# @package _global_
# The CSIM paper's perceptrons by column, on the letters A to D.
defaults:
  - override /features: compressed
  - override /model: csim

data:
  train: [noto-sans, noto-serif]
  characters: ABCD
  variants: 5
  test_variants: 25
noise:
  after: compression
fit:
  samples: 0
