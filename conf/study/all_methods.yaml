# @package _global_
# Every method on one data set, such as your data.train.

# For a run with no data, so that the methods still share one task.
data:
  characters: digits
  sizes: [64]
  variants: 20
  test_sizes: [32]
  test_variants: 20
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: bws_paper,chinese_print,kohonen_paper,kohonen_tuned,ga_bp_paper,ga_bp_tuned,art_paper,art_tuned,csim_paper,csim_tuned,nearest,mqdf,cnn
