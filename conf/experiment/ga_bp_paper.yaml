# @package _global_
# The GA-BP paper's network on an elastic mesh, on 160 Hanzi.
defaults:
  - override /features: elastic_mesh
  - override /model: ga_bp

data:
  train: [noto-sans, noto-serif]
  characters: gb2312_160
  variants: 35  # with two fonts, this and test_variants give the paper's 70 training and 30 test samples per class
  test_sizes: [64]
  test_variants: 15
fit:
  samples: 0
# The operators as the paper prints them: each changes one gene.
model:
  crossover: one_gene
  mutated_share: 0.0
