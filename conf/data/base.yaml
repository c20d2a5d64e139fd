train: [noto-sans, noto-serif, latin-faces]  # a source or a list of them; the format is detected
test: null       # null: hold out some of the training data, or draw the training fonts again
only: null       # keep only samples with these labels, written as for `characters`
per_class: null  # train on only N samples of each class...
draw: first      # ...the first ones, or random ones that the seed chooses
holdout: 0.2     # the share of each class, or of the writers, that is held out when there is no test data
encoding: null   # of text files and of names in zips; null: detect it
ink: auto        # of pictures: auto, dark or light
ignore: []       # columns of a table to leave out, by heading or by number from 1
cache: null      # a folder in which to keep decoded data for later runs; null: only a sweep keeps it, while it runs
credit: null     # who made the data; the model's notes keep it

# Whether data.holdout, trainer.validation and trainer.folds hold out single samples or whole writers.
split_by: sample     # sample, or writer; font means the same as writer
writer_column: null  # the column, or the array of an .npz, that names the writers; null: writer, group or font

# For fonts.
characters: digits  # a named set, a text file, or the characters themselves
sizes: [64]         # font sizes, in pixels per em
variants: 0         # replace each glyph with this many distorted ones, as stand-ins for scans; 0: keep it clean
test_sizes: [32]
test_variants: 1    # the same for test glyphs, when there is no data.test and the training fonts are reused
