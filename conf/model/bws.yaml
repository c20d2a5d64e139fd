name: bws
blocks: rows            # rows, columns, equal or unequal
block_size: 1           # lines in a block, the side of an equal block, or numbers of a vector
cuts: [0.2, 0.35, 0.5, 0.65, 0.8]  # where unequal blocks meet
rows: 7                 # of the map
columns: 7
matching: grid          # grid (the paper's equation 5) or asymmetric
library: means          # an entry for each class's mean, or for all its samples
algorithm: online       # online (the paper's equation 2) or batch
start: sample           # random, sample or pca
neighborhood: bubble    # bubble or gaussian
epochs: 100             # at most; the radius and the rate decay over these
steps_per_epoch: 2000   # online only
first_radius: 4.0
last_radius: 0.5
first_rate: 0.5         # online only
last_rate: 0.0001
tolerance: 0.5          # stop when a sequence moves less than this, on average (equation 4); 0: never...
calm_epochs: 5          # ...so many times running
