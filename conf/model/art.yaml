name: art
rough_features: 7     # stage 1 reads this many leading features; stage 2 reads all
rough_vigilance: 0.8  # of stage 1; higher gives more clusters
searched: 1           # the number of clusters whose characters are considered for a sample
shared_by: 0.9        # stage 2 ignores the bits that this share of a cluster's samples have; null: none
vigilance: 0.85       # of stage 2; higher gives more templates
recall_vigilance: 0.0  # of stage 2 when predicting: a sample that no template matches so well is rejected
alpha: 1.0            # in the choice value |x ∧ w| / (alpha + |w|); higher favours more specific templates
levels: 12            # thresholds that turn a real-valued feature into bits
epochs: 10            # the maximum for each stage; a pass that changes nothing ends the stage
