# @package _global_
# The shipped text detector, alone in its file.
# It reads no character data and makes no recogniser. It needs the fonts of the `lines` extra, and twenty minutes.
detector_only: true
finder:
  steps: 14000
  extra_fonts: true
