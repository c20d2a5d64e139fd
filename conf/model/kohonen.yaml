name: kohonen
size: 100             # s, the side of the square map...
nodes_per_class: 0    # ...which grows, if need be, to have so many nodes for each class
algorithm: online     # online (the paper's table 1) or batch
start: random         # random (from 0 to 1), sample or pca
neighborhood: bubble  # bubble or gaussian
steps: 1000           # N; online only
epochs: 10            # batch only
radius: 30.0          # D0, in nodes; null: a third of the side
radius_decay: 3.0     # N / λD: the radius ends at D0 exp(-radius_decay)
rate: 0.1             # L0; online only
rate_decay: 3.0       # N / λL
neighbors: 5          # K, the neighbours on the grid that vote; 1: the nearest labelled node decides
lvq_epochs: 0         # of refining the labelled nodes
lvq_rate: 0.4         # falls to zero over those epochs
