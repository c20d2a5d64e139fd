# @package _global_
# CSIM, table 12: accuracy as more cells are flipped.
# One sample each of A to D, with a tenth to a half of the compressed matrix flipped.
defaults:
  - override /experiment: csim_paper

data:
  train: noto-sans # the test glyphs come from the training fonts, so a second font would be tested but never learned
  per_class: 1
  variants: 0
  test_variants: 0
  test_sizes: [64]
noise:
  levels: [0.1, 0.2, 0.3, 0.4, 0.5]
  copies: 100
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.direction: columns,rows
      seed: range(5)
