defaults: [ga_bp, _self_]

hidden: 512
activation: relu
bound: 0.05
generations: 20
population: 16
elites: 1
fitness_samples: 1000

loss: cross_entropy
smoothing: 0.1
optimizer: muon
rate: 0.015
schedule: triangle
weight_decay: 0.1
batch_size: 1024
epochs: 4
min_steps: 150
