normalize: {size: 48, method: moments, deviations: 4.3, margin: 1, stretch: 0.8}
equalize:
  gain: 2.0       # darkens faint strokes: ink is multiplied by this, and capped at 1
  strength: 0.35  # how far crowded strokes are moved apart; 0: not at all
gradients: {cells: 8, blur: 0.6, equalize: 0.0, relative: true, power: 0.5}
