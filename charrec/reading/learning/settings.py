"""How long and how fast the networks for running text learn."""

from dataclasses import dataclass
from typing import Annotated, Any

from charrec.core.settings import Between, Count, check_settings

_STEPS_PER_EPOCH = 250  # between checkpoints, and few enough that an epoch's samples are all kept
_WEIGHT_DECAY = 0.05


@dataclass(frozen=True)
class _Schedule:
    steps: Annotated[int, Between(0)] = 0
    rate: Annotated[float, Between(1e-9)] = 0.0015
    batch_size: Annotated[int, Between(2)] = 12

    def __post_init__(self) -> None:
        check_settings(self)

    def of_network(self) -> dict[str, Any]:
        epochs = max(1, round(self.steps / _STEPS_PER_EPOCH))
        schedule = {"optimizer": "muon", "rate": self.rate, "weight_decay": _WEIGHT_DECAY}
        return {**schedule, "batch_size": self.batch_size, "epochs": epochs, "min_steps": self.steps}


@dataclass(frozen=True)
class LineSettings(_Schedule):
    """The keys under `lines`; conf/config.yaml explains each."""

    from_scratch: bool = False
    width: Count = 16


@dataclass(frozen=True)
class FinderSettings(_Schedule):
    """The keys under `finder`; conf/config.yaml explains each."""

    rate: Annotated[float, Between(1e-9)] = 0.006
    width: Count = 16
    extra_fonts: bool = False
