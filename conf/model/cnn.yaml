defaults: [backprop, _self_]

name: cnn
width: 32     # channels of the first convolution; the later ones have two and four times as many
hidden: 256
dropout: 0.2  # the dropout rate of the hidden units

smoothing: 0.1
optimizer: muon
rate: 0.008
weight_decay: 0.15
batch_size: 192
epochs: 14
min_steps: 100
max_steps: auto
