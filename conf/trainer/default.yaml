validation: 0.0         # the share of each class (or of the writers) held out, for choosing, calibration and early stopping
folds: null             # instead of that share, cut the training data into this many parts...
fold: 0                 # ...and hold out this one, from 0; sweep it to cross-validate
patience: null          # stop a stage after this many epochs without a better validation accuracy
checkpoint_seconds: 20  # the minimum time between checkpoints
threads: null           # null: PyTorch's choice, shared out among the jobs of a parallel sweep
balance: false          # give rare classes more distorted copies, or repeats, than common ones
tensorboard: false      # also write the history as TensorBoard's events
compile: false          # run back-propagation's networks through torch.compile, with CUDA graphs on a GPU
