# Stretched, because the paper's letters fill their matrix: a blank column cannot tell two letters apart.
normalize: {size: 80, method: box, margin: 0, stretch: 1.0, threshold: 0.5}
compression: {block: 8}
