"""This package holds the feature steps: batched tensor code that turns canvases of ink into what a model reads."""

from charrec.features.compression import Compression
from charrec.features.equalize import Equalize
from charrec.features.gradients import Gradients
from charrec.features.hangul_structure import HangulStructure
from charrec.features.mesh import ElasticMesh
from charrec.features.moments import Moments
from charrec.features.morphology import Denoise, StrokeWidth
from charrec.features.normalize import Normalize
from charrec.features.rms import RmsScaling
from charrec.features.runs import Runs
from charrec.features.skeleton import Skeleton
from charrec.features.whitening import Whitening

__all__ = [
    "Compression",
    "Denoise",
    "ElasticMesh",
    "Equalize",
    "Gradients",
    "HangulStructure",
    "Moments",
    "Normalize",
    "RmsScaling",
    "Runs",
    "Skeleton",
    "StrokeWidth",
    "Whitening",
]
