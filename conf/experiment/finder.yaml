# @package _global_
# The shipped finder of lines, beside a token recogniser. It needs the fonts of the `lines` extra, and half an hour.
defaults: [bws_paper, _self_]

data:
  characters: "01"
noise:
  levels: []
finder:
  steps: 10000
  extra_fonts: true
