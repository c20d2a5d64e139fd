train: [noto-sans, noto-serif]  # a source or a list of them; the format is detected
test: null       # null: hold out some of the training data, or draw the training fonts again
only: null       # keep only samples with these labels, written as for `characters`
per_class: null  # train on only the first so many samples of each class
holdout: 0.2     # the share of each class that is held out when there is no test data
encoding: null   # of text files and of names in zips; null: detect it

# For fonts.
characters: digits  # a named set, a text file, or the characters themselves
sizes: [64]         # pixels to the em
variants: 0         # replace each glyph by so many distorted ones, as a stand-in for scans
test_sizes: [32]
test_variants: 1    # the same, when the training fonts are drawn again as the test
