# Photographed characters: blurred, heavy, condensed, tilted and coarse.
defaults: [none, _self_]

copies: 1000
max_samples: 100000
rotation: 4.0
slant: 6.0
rise: 3.0
aspect: 0.3
elastic: 0.03
bands: 0.015
weight: 1.2
mean_weight: 0.6
blur: 1.3
widened: 0.25
pixelated: 0.5
pixels: 12
noise: 0.1
