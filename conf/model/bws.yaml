name: bws
blocks: rows            # rows, columns, equal or unequal
block_size: 1           # rows or columns in a block, the side of an equal block, or values of a vector
cuts: [0.2, 0.35, 0.5, 0.65, 0.8]  # the fractions of each side at which unequal blocks meet
rows: 7                 # rows and columns give the size of the map
columns: 7
matching: grid          # grid (the paper's equation 5) or asymmetric
library: means          # means (one code for each class's mean) or samples (one for every sample)
forms: 1                # with means: the most entries for a class whose samples differ in form...
form_reach: 0.2         # ...by more than this mean squared difference in a feature
algorithm: online       # online (the paper's equation 2) or batch
start: sample           # the initial weights: random, sample or pca
neighborhood: bubble    # bubble or gaussian
epochs: 100             # the maximum; the radius and the learning rate decay over these
steps_per_epoch: 2000   # online only
first_radius: 4.0
last_radius: 0.5
first_rate: 0.5         # online only
last_rate: 0.0001
tolerance: 0.5          # stop when a sequence moves less than this, on average (equation 4); 0: never
calm_epochs: 5          # the number of epochs in a row for which that must hold
