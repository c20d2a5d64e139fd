# @package _global_
# What `charrec benchmark` runs: all_methods, with one validation split to rank them by.
defaults:
  - all_methods

trainer:
  validation: 0.1
noise:
  levels: []
