name: nearest
max_templates: 4096  # the total, shared equally among the classes; every class gets at least one
epochs: 3            # passes of k-means
