normalize: {size: 64, method: box, margin: 0, stretch: 1.0, threshold: 0.3}
elastic_mesh:
  cells: 8           # bands on each axis
  neighbors: either  # which of a pixel's two neighbours in a direction must be ink: both (the paper) or either
