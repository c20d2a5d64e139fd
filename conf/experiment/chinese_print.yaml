# @package _global_
# The default: tuned BWS on the 3,755 commonest printed Hanzi.
defaults:
  - override /features: gradients
  - override /model: bws_tuned
  - override /distortion: print

data:
  characters: gb2312_level1
distortion:
  max_samples: 85000  # more read unseen fonts no better
  scale: 0.75         # 48 pixels a side, from which the features take 40
  mean_rise: 3.0      # horizontal strokes tilt upwards in Kai typefaces, but not in any packaged font
trainer:
  validation: 0.1
  balance: true
