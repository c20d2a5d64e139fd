# @package _global_
# GA-BP: the genes' bound, the kind of crossover, and no GA.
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
