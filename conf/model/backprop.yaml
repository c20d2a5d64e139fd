# Not a model: the settings that ga_bp and cnn share.
loss: cross_entropy  # cross_entropy, or squared: the summed squared error of sigmoid outputs
smoothing: 0.0       # label smoothing: the share of each target that is spread over all classes
optimizer: adamw     # adamw; sgd, with a momentum of 0.9; or muon, for the hidden layers, with adamw for the rest
rate: 0.003          # the learning rate, or its peak
schedule: triangle   # constant, or triangle: up over a tenth of the steps, then down to zero
weight_decay: 0.0
batch_size: 128      # the total over all ranks
epochs: 10           # passes over the data
min_steps: 1         # epochs are lengthened to reach at least this many batches in total
max_steps: null      # epochs are shortened to stay within this many batches; auto: 2,300, or six passes if that is more
goal: 0.0            # stop once an epoch's mean loss is below this
mixed_precision: true  # train in bfloat16 where the hardware has it; weights and prediction stay float32
