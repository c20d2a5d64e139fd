defaults: [kohonen, _self_]

size: 24
nodes_per_class: 3
algorithm: batch
start: pca
neighborhood: gaussian
epochs: 8
radius: 6.0
neighbors: 1
lvq_epochs: 5
