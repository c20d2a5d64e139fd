normalize: {size: 32, method: moments, deviations: 4.3, margin: 1, stretch: 1.0}
gradients: {cells: 8, blur: 0.45}
