normalize: {size: 40, method: box, margin: 1, stretch: 1.0, threshold: 0.3}
denoise: {}
stroke_width:
  width: 3         # the stroke width at which the skeleton is redrawn, in pixels
runs:
  length: 7        # the shortest run of ink that counts as a stroke; keep it above twice the width
hangul_structure:
  blur: 0.6        # the standard deviation of a mesh cell's window, in cells
  threshold: 0.06  # the share of ink at which a cell counts as inked
  summed: false    # true: one mesh for the sum of the four planes
