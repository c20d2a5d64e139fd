"""This package holds the benchmarks, with a subpackage for each subject: accuracy, speed, the device and the papers.

The modules beside those subpackages hold what they share.
"""
