# @package _global_
# Tuned BWS on all 11,172 printed Hangul syllables.
defaults:
  - override /features: fine_gradients
  - override /model: bws_tuned
  - override /distortion: print

data:
  characters: hangul
# Typefaces differ in where a vowel's short strokes sit.
distortion:
  max_samples: 250000
  mean_rise: 1.0
  bands: 0.02
  parts: 0.25
  weight: 0.5
  mean_weight: 0.2
trainer:
  validation: 0.1
  balance: true
