# Running text: little change of shape, but down to about ten pixels a character.
defaults: [print, _self_]

max_samples: 250000
rotation: 1.0
mean_rise: 1.0
parts: 0.2
weight: 0.5
pixelated: 0.5
pixels: 12
noise: 0.05
binarized: 0.1
