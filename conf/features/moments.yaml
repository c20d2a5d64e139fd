normalize: {size: 32, method: box, margin: 0, stretch: 0.0, threshold: 0.5}
moments: {}
rms: {}
