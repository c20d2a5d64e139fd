# @package _global_
# A model with a text detector of its own, beside a token classifier of 0 and 1.
# It needs the fonts of the `lines` extra, and half an hour. `detector` trains the same network alone.
defaults: [bws_paper, _self_]

data:
  characters: "01"
noise:
  levels: []
finder:
  steps: 10000
  extra_fonts: true
