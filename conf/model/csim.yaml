name: csim
direction: columns  # columns or rows
segments: 10        # at most; each is as wide as it takes to cover the features...
overlap: 0          # ...and so many lines more
hidden: 0           # fixed random units between a segment and its perceptrons; 0: none
rule: three_valued  # three_valued (the paper's, on binary codes) or averaged (a margin rule, an output a class)
threshold: 0.2      # θ: the dead zone, or the margin
rate: 1.0           # α
epochs: 20          # at most; training stops after an epoch with no correction
vote: majority      # majority (six of ten, or "not identified"), plurality, or sum (of the net outputs)
