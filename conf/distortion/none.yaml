copies: 0            # distorted copies added for each training sample
max_samples: 300000  # fewer copies are made if the total would exceed this
fresh: 0.0           # above 0: store no copies, and distort a sample with this probability each time it is used
scale: 1.0           # the size at which copies are made; smaller is quicker, where the features shrink a glyph anyway

# These are standard deviations, except for mean_rise, mean_weight and binarized. See docs/training.md.
rotation: 2.0     # degrees
slant: 3.0        # horizontal shear, in degrees: vertical strokes lean
rise: 2.0         # vertical shear, in degrees: horizontal strokes tilt
mean_rise: 0.0    # the mean of that shear; positive tilts them up to the right
aspect: 0.08      # logarithm of the change in the ratio of width to height
elastic: 0.02     # smooth local displacement, as a fraction of the canvas's side
bands: 0.0        # like elastic, but nearly constant along a row or column, so straight strokes stay straight
parts: 0.0        # the fraction by which the part on one side of a gap, such as a radical, is resized
weight: 0.5       # pixels that each stroke edge moves, on a canvas of 64
mean_weight: 0.2  # the mean of that movement; positive thickens strokes
blur: 0.7         # extra Gaussian blur, in pixels
binarized: 0.3    # the share of copies that are thresholded after the blur
widened: 0.0      # the share of copies that are first stretched towards a square, as resized crops are
redrawn: 0.0      # the share of copies whose strokes are thinned, and drawn again with a pen of a random width
pixelated: 0.0    # the share of copies that are then seen at a low resolution...
pixels: 12        # ...of between this many pixels a side and 32...
noise: 0.1        # ...with this much noise in each, as a share of full ink
