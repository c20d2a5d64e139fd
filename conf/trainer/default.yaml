validation: 0.0         # the share of each class held out of training, for calibration and early stopping
patience: null          # stop a stage after this many epochs without a better validation accuracy
checkpoint_seconds: 20  # the minimum time between checkpoints
threads: null           # null: PyTorch's choice, shared out among the jobs of a parallel sweep
balance: false          # give rare classes more distorted copies, or repeats, than common ones
tensorboard: false      # also write the history as TensorBoard's events
