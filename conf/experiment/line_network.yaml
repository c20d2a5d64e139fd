# @package _global_
# A line recogniser trained from scratch; docs/reading.md has the command that makes the shipped `latin` with it.
# It needs the fonts of the `lines` extra, and over an hour.
defaults: [latin_text, _self_]

lines:
  from_scratch: true
  steps: 48000
  rate: 0.005
  batch_size: 24
