defaults: [none, _self_]

copies: 200
max_samples: 200000
rotation: 1.5
slant: 2.0
rise: 3.0
elastic: 0.014
bands: 0.015
parts: 0.3
weight: 0.4
mean_weight: 0.0
blur: 0.4
