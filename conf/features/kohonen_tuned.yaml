normalize: {size: 32, method: moments, deviations: 4.0, margin: 1, stretch: 1.0}
gradients: {cells: 8, blur: 0.45}
whitening: {dimensions: 128, shrinkage: 3.0, rotate: false}
