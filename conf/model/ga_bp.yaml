defaults: [backprop, _self_]

name: ga_bp
hidden: 256
activation: tanh       # of the hidden units: tanh or relu
dropout: 0.0           # the share of inputs that each step of back-propagation leaves out
bound: 0.1             # genes, and so the first weights, lie within plus and minus this
generations: 100       # 0: plain back-propagation, from one random individual
population: 50
crossover_rate: 0.7    # a pair's chance of crossing
mutation_rate: 0.2     # an individual's chance of mutating...
mutated_share: 0.05    # ...in this share of its genes; 0: in one gene
elites: 0              # so many of the best pass to the next generation unchanged
fitness_samples: 1000  # training samples that fitness is measured on

loss: squared
optimizer: sgd
rate: 1.0
schedule: constant
batch_size: 64
epochs: 30
min_steps: 1500
