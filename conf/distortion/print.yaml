defaults: [none, _self_]

copies: 200
