defaults: [cnn, _self_]

name: syllable_cnn
dropout: 0.1
batch_size: 128
epochs: 12
max_steps: 2000
