name: nearest
max_templates: 4096  # in all, shared equally among the classes; every class gets at least one
epochs: 3            # of k-means
