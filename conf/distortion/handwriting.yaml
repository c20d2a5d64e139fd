defaults: [none, _self_]

copies: 16
max_samples: 150000
rotation: 5.0
slant: 8.0
rise: 4.0
aspect: 0.1
elastic: 0.03
blur: 0.3
