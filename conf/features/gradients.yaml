normalize: {size: 40, method: moments, deviations: 4.2, margin: 1, stretch: 1.0, threshold: null}
gradients: {cells: 8, blur: 0.5, equalize: 0.35, relative: true, power: 0.4}
whitening: {dimensions: 128, shrinkage: 0.1, rivals: 8, rotate: true}
