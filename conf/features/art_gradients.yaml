normalize: {size: 48, method: moments, deviations: 4.2, margin: 1, stretch: 1.0}
gradients: {cells: 10, blur: 0.45}
# Not rotated: stage 1 reads the leading axes, which tell the classes apart best.
whitening: {dimensions: 96, shrinkage: 0.1, rotate: false}
