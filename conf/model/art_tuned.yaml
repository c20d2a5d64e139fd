defaults: [art, _self_]

rough_features: 2
rough_vigilance: 0.6
searched: 3
shared_by: null
vigilance: 0.8
epochs: 3
