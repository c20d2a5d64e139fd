name: csim
direction: columns  # columns or rows
segments: 10        # the maximum number; each is as wide as it takes to cover the features
overlap: 0          # extra columns or rows in each segment, which overlap its neighbours
hidden: 0           # fixed random units between a segment and its perceptrons; 0: none
rule: three_valued  # three_valued (the paper's, on binary codes) or averaged (a margin rule, one output per class)
threshold: 0.2      # θ: the dead zone, or the margin
rate: 1.0           # α, the learning rate
epochs: 20          # the maximum; training stops after an epoch with no correction
vote: majority      # majority (six of ten, or "not identified"), plurality, or sum (of the net outputs)
