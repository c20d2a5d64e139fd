# @package _global_
# The bound on the genes, against the kind of crossover and against no GA at all.
defaults:
  - override /experiment: ga_bp_paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.bound: 0.1,0.3,0.5
      model.crossover: one_gene,all_genes
      model.generations: 0,100
      seed: range(3)
