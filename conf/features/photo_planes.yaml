normalize: {size: 32, method: moments, deviations: 4.2, margin: 1, stretch: 1.0}
gradients: {cells: 12, blur: 0.5, equalize: 0.35, relative: true, power: 0.4}
