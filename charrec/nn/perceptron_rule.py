"""This module holds the three-valued perceptron rule, as plain loops that Numba compiles.

A perceptron outputs 1 if its net input w·x is above the threshold, -1 if it is below its negative, and 0 between.
Whenever that differs from the target t, which is 1 or -1, the weights are corrected: w += rate × t × x.
"""

import numpy as np

from charrec.nn.compiled import compiled


@compiled
def apply_three_valued_rule(
    weights: np.ndarray, samples: np.ndarray, targets: np.ndarray, threshold: float, rate: float
) -> int:
    """Update `weights` `[outputs, segments, inputs]` in place for each sample in turn, and count the corrections.

    `samples` is `[N, segments, inputs]`. Every segment learns the same `targets` `[N, outputs]`.
    """
    outputs, segments, inputs = weights.shape
    corrections = 0

    for row in range(len(samples)):
        for output in range(outputs):
            target = targets[row, output]
            for segment in range(segments):
                net_input = weights.dtype.type(0)
                for index in range(inputs):
                    net_input += weights[output, segment, index] * samples[row, segment, index]

                if target * net_input <= threshold:
                    corrections += 1
                    for index in range(inputs):
                        weights[output, segment, index] += rate * target * samples[row, segment, index]
    return corrections
