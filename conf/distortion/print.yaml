defaults: [none, _self_]

copies: 200
max_samples: 170000
