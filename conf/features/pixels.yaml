normalize: {size: 48, method: box, margin: 0, stretch: 0.0, threshold: 0.5}
