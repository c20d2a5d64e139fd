"""`python -m charrec.train`: the Hydra entry point."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import hydra
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from charrec.console import run_command
from charrec.errors import CharrecError, naming
from charrec.job import run_job
from charrec.overrides import quote_override
from charrec.paths import user_path
from charrec.runfolder import OVERRIDES_FILE

__all__ = ["main"]

# Installed, conf/ lies inside the package; in a checkout it lies beside it.
_PACKAGE = Path(__file__).resolve().parent
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def main(arguments: list[str] | None = None) -> int:
    """Train as the command line says, and return the exit status."""
    return run_command(lambda: _launch(sys.argv[1:] if arguments is None else arguments))


def _launch(arguments: list[str]) -> int:
    arguments = _with_resumed_overrides(arguments)
    multirun = "-m" in arguments or "--multirun" in arguments
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises, and the message is ours to word
    original = sys.argv
    with _ranks() as rank_overrides:
        # Hydra's parser takes its flags before or after the overrides, but not among them.
        overrides = [each for each in (*arguments, *rank_overrides) if _is_override(each)]
        flags = [each for each in arguments if not _is_override(each)]
        if flags and not flags[0].startswith("-"):
            raise CharrecError(f"{flags[0]!r} is not KEY=VALUE; for your own data, write data.train=PATH")
        sys.argv = ["charrec train", *(quote_override(each, multirun) for each in overrides), *flags]
        try:
            hydra.main(str(CONF), "config", version_base="1.3")(run_job)()
        except (HydraException, OmegaConfBaseException) as error:
            raise CharrecError(str(error).split("Config search path")[0].strip()) from error
        except OSError as error:  # Hydra makes the run's folder itself
            raise CharrecError(f"{error.filename}: {error.strerror}") from error
        except SystemExit as stop:
            return int(stop.code or 0)
        finally:
            sys.argv = original
    return 0


def _is_override(argument: str) -> bool:
    return argument.startswith("~") or ("=" in argument and not argument.startswith("-"))


def _with_resumed_overrides(arguments: list[str]) -> list[str]:
    """Replace `--resume RUN` by the overrides that the run was started with, and its folder."""
    if "--resume" not in arguments:
        return arguments
    at = arguments.index("--resume")
    if at + 1 == len(arguments):
        raise CharrecError("--resume needs the folder of a run")
    folder = user_path(arguments[at + 1])
    with naming(folder / OVERRIDES_FILE):
        saved = OmegaConf.to_container(OmegaConf.load(folder / OVERRIDES_FILE))
    return [*map(str, saved or []), f"hydra.run.dir={folder}", *arguments[:at], *arguments[at + 2 :]]


@contextmanager
def _ranks() -> Iterator[list[str]]:
    """Under torchrun, join the process group, once for all of a sweep's jobs. Gives this rank's extra overrides."""
    if int(os.environ.get("WORLD_SIZE", "1")) == 1:
        yield []
        return
    import torch

    ours = not torch.distributed.is_initialized()  # a script that calls main() may have joined already
    if ours:
        if torch.cuda.is_available():
            torch.cuda.set_device(int(os.environ.get("LOCAL_RANK", "0")) % torch.cuda.device_count())
        torch.distributed.init_process_group("cpu:gloo,cuda:nccl" if torch.cuda.is_available() else "gloo")
    try:
        if torch.distributed.get_rank() == 0:
            yield []
        else:
            # Hydra insists on a folder for every process, and only the first rank may write to the real one.
            with TemporaryDirectory() as scratch:
                yield [f"hydra.run.dir={scratch}", f"hydra.sweep.dir={scratch}"]
    finally:
        if ours:
            torch.distributed.destroy_process_group()


if __name__ == "__main__":
    sys.exit(main())
