# @package _global_
# A convolutional network for photographed digits and capitals.
defaults:
  - override /features: photo_planes
  - override /model: cnn
  - override /distortion: photo

data:
  characters: digits+uppercase
model:
  batch_size: 128
  min_steps: 900
  max_steps: 900
distortion:
  fresh: 0.95
fit:
  lenience: 3.2
trainer:
  balance: true
