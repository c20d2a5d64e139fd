# Handwriting in any pen and at any resolution, so that neither tells which data set, and so which class, a sample is from.
defaults: [rough_handwriting, _self_]

fresh: 1.0  # an undistorted sample would still show its source
scale: 0.75
elastic: 0.03
weight: 0.7
blur: 0.4
binarized: 0.4
redrawn: 0.25
pixelated: 0.4
pixels: 22
noise: 0.03
