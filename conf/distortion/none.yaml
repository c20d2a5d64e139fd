copies: 0            # distorted copies added for each training sample...
max_samples: 300000  # ...or as many as keep the total under this
fresh: 0.0           # above 0: keep no copies, and distort anew on this share of the visits

# Standard deviations, but for the two means and the share.
rotation: 2.0     # degrees
slant: 3.0        # degrees that upright strokes lean
rise: 2.0         # degrees that level strokes climb
mean_rise: 0.0
aspect: 0.08      # logarithm of the change in width to height
elastic: 0.02     # displacement, as a share of the side
bands: 0.0        # the same, but alike along a row or column
parts: 0.0        # shrinkage of one side of a gap, such as a radical
weight: 0.5       # pixels that each stroke edge moves, on a canvas of 64
mean_weight: 0.2
blur: 0.7         # pixels
binarized: 0.3    # the share of copies that are thresholded after the blur
