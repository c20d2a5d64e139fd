defaults: [backprop, _self_]

name: ga_bp
hidden: 256
activation: tanh       # of the hidden units: tanh or relu
dropout: 0.0           # the share of inputs that each step of back-propagation leaves out
bound: 0.1             # genes, and so the initial weights, lie within plus and minus this
generations: 100       # 0: plain back-propagation, from one random individual
population: 50
crossover: all_genes   # how much of a pair is blended: all_genes, or one_gene
crossover_rate: 0.7    # the probability that a pair is crossed over
mutation_rate: 0.2     # the probability that an individual mutates
mutated_share: 0.05    # the share of its genes that then change; 0: one gene
elites: 0              # this many of the best individuals pass to the next generation unchanged
fitness_samples: 1000  # training samples that fitness is measured on

loss: squared
optimizer: sgd
rate: 1.0
schedule: constant
batch_size: 64
epochs: 30
min_steps: 1500
