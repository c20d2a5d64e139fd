# @package _global_
# The default: tuned BWS on the 3,755 commonest printed Hanzi.
defaults:
  - override /features: gradients
  - override /model: bws_tuned
  - override /distortion: quick_print

data:
  characters: gb2312_level1
distortion:
  mean_rise: 3.0  # horizontal strokes tilt upwards in Kai typefaces, but not in any packaged font
trainer:
  validation: 0.1
  balance: true
