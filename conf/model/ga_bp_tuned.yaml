defaults: [ga_bp, _self_]

hidden: 1024
activation: relu
dropout: 0.2
bound: 0.05
generations: 20
population: 16
elites: 1

loss: cross_entropy
smoothing: 0.1
optimizer: muon
rate: 0.008
schedule: triangle
weight_decay: 0.3
batch_size: 1024
epochs: 8
min_steps: 150
