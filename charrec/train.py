"""`python -m charrec.train`: the Hydra entry point."""

import logging
import os
import sys
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from charrec.console import run_command, show_messages
from charrec.errors import CharrecError
from charrec.overrides import quote_override

__all__ = ["main"]

log = logging.getLogger("charrec.train")

# Installed, conf/ lies inside the package; in a checkout it lies beside it.
_PACKAGE = Path(__file__).resolve().parent
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def main(arguments: list[str] | None = None) -> int:
    """Train as the command line says, and return the exit status."""
    return run_command(lambda: _launch(sys.argv[1:] if arguments is None else arguments))


def _launch(arguments: list[str]) -> int:
    multirun = "-m" in arguments or "--multirun" in arguments
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises, and the message is ours to word
    original, sys.argv = sys.argv, ["charrec train", *(quote_override(each, multirun) for each in arguments)]
    try:
        hydra.main(str(CONF), "config", version_base="1.3")(_job)()
    except (HydraException, OmegaConfBaseException) as error:
        raise CharrecError(str(error).split("Config search path")[0].strip()) from error
    finally:
        sys.argv = original
    return 0


def _job(config: DictConfig) -> float:
    from charrec.training.experiment import MODEL_FILE, Experiment  # torch is slow to import; --help needs none

    show_messages()
    folder = Path(HydraConfig.get().runtime.output_dir)
    settings: Any = OmegaConf.to_container(config, resolve=True)
    metrics = Experiment.from_config(settings).run(folder).metrics
    kind = "synthetic " if metrics["synthetic"] else ""
    print(f"accuracy {metrics['accuracy']:.2%} on {metrics['samples']:,} {kind}samples ({metrics['test_data']})")
    for row in metrics["noise"]:
        print(f"accuracy {row['accuracy']:.2%} on {row['samples']:,} samples with {row['level']:.0%} noise")
    print(f"model {folder / MODEL_FILE}")
    return metrics["accuracy"]


if __name__ == "__main__":
    sys.exit(main())
