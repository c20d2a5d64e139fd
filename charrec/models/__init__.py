"""This package holds the five methods and the baselines, each a `torch.nn.Module` whose defaults are its paper's.

    model = Kohonen(size=20).fit(features, targets)
    scores = model(features)

The rejection head and the page reader's two networks are here too, but are internal.
"""

from charrec.models.art import ART
from charrec.models.bws import BWS
from charrec.models.cnn import CNN
from charrec.models.csim import CSIM
from charrec.models.ga_bp import GABP
from charrec.models.kohonen import Kohonen
from charrec.models.mqdf import MQDF
from charrec.models.nearest import Nearest
from charrec.models.syllable_cnn import SyllableCNN

__all__ = ["ART", "BWS", "CNN", "CSIM", "GABP", "MQDF", "Kohonen", "Nearest", "SyllableCNN"]
