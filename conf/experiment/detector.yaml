# @package _global_
# The shipped text detector, alone in its file.
# It reads no character data and makes no recogniser. It needs the fonts of the `lines` extra, and over half an hour.
detector_only: true
finder:
  steps: 18000
  batch_size: 24
  extra_fonts: true
