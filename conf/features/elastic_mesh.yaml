normalize: {size: 64, method: box, margin: 0, stretch: 1.0, threshold: 0.3}
elastic_mesh:
  cells: 8           # bands on each axis
  neighbors: either  # along a direction, that must be ink: both (as the paper prints it) or either
