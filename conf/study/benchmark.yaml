# @package _global_
# What `charrec benchmark` runs: all_methods, with validation.
defaults:
  - all_methods

data:
  train: [noto-sans, noto-serif, latin-faces]  # the papers' presets would otherwise have fewer fonts
trainer:
  validation: 0.1
noise:
  levels: []
