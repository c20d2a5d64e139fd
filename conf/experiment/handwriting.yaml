# @package _global_
# GA-BP for hand-printed digits and capitals. With data=mnist_and_nist it makes the shipped `handwriting` model.
defaults:
  - override /features: handwriting
  - override /model: ga_bp_tuned
  - override /distortion: any_pen

data:
  characters: digits+uppercase
  variants: 10
  test_variants: 5
# The features see no finer detail than a poor scan has.
features:
  normalize: {size: 32}
  equalize: {gain: 1.0}
model:
  hidden: 608  # the file stays under 1.5 MB
  dropout: 0.1
  weight_decay: 0.15
  epochs: 20
fit:
  samples: 16000
  lenience: 2.0
  printed: 0.2
trainer:
  validation: 0.05
  balance: true
