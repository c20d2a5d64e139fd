# @package _global_
# What `charrec benchmark` runs: all_methods, with validation.
defaults:
  - all_methods

# For a run with no data: the same fonts for all, so small that the best methods still make errors.
data:
  train: [noto-sans, noto-serif, latin-faces]
  characters: digits+uppercase
  sizes: [12]
  test_sizes: [12]
trainer:
  validation: 0.1
noise:
  levels: []
