# For scripts such as Hangul, whose characters differ in small details.
normalize: {size: 40, method: moments, deviations: 4.4, margin: 1, stretch: 1.0, threshold: null}
gradients: {cells: 10, blur: 0.45, equalize: 0.0, relative: true, power: 0.35}
whitening: {dimensions: 112, shrinkage: 0.1, rivals: 8, rotate: true}
