normalize: {size: 40, method: moments, deviations: 4.2, margin: 1, stretch: 1.0}
gradients: {cells: 16, blur: 0.45, equalize: 0.0, relative: false, power: 0.5}
