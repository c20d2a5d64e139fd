defaults: [bws, _self_]

blocks: equal
block_size: 2
rows: 16
columns: 16
forms: 12
matching: asymmetric
algorithm: batch
start: pca
neighborhood: gaussian
epochs: 12
first_radius: 2.0
last_radius: 0.2
tolerance: 0.0
