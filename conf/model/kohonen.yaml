name: kohonen
size: 100             # s, the side of the square map
nodes_per_class: 0    # the map grows, if need be, to have this many nodes for each class
algorithm: online     # online (the paper's table 1) or batch
start: random         # the initial weights: random (from 0 to 1), sample or pca
neighborhood: bubble  # bubble or gaussian
steps: 1000           # N, the number of training steps; online only
epochs: 10            # batch only
radius: 30.0          # D0, the initial neighbourhood radius, in nodes; null: a third of the side
radius_decay: 3.0     # N / λD: the radius ends at D0 exp(-radius_decay)
rate: 0.1             # L0, the initial learning rate; online only
rate_decay: 3.0       # N / λL: the learning rate ends at L0 exp(-rate_decay)
neighbors: 5          # K, the neighbours on the grid that vote; 1: the nearest labelled node decides
lvq_epochs: 0         # passes of learning vector quantisation (LVQ), which refines the labelled nodes
lvq_rate: 0.4         # LVQ's learning rate, which falls to zero over those epochs
