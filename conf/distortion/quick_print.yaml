# Fewer and smaller copies than `print`, for features that shrink a glyph to 40 pixels anyway.
defaults: [print, _self_]

max_samples: 85000  # more read unseen fonts no better
scale: 0.75         # 48 pixels a side
