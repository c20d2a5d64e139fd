# @package _global_
# The shipped `latin` model, with its line recogniser trained from scratch.
# It needs the fonts of the `lines` extra, and over an hour.
defaults: [latin_text, _self_]

lines:
  from_scratch: true
  steps: 48000
  rate: 0.005
  batch_size: 24
