# @package _global_
# The ART hierarchy on gradients, for unseen Korean fonts.
defaults:
  - override /features: art_gradients
  - override /model: art_tuned

data:
  characters: ksx1001_500
  sizes: [32, 64]
distortion:
  copies: 15
  max_samples: 60000
  elastic: 0.03
  mean_weight: 0.0
trainer:
  validation: 0.05
  balance: true
