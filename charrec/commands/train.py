"""`charrec train`: preparing the command line for Hydra, and launching it."""

import argparse
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import hydra
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from charrec.commands.console import run_command
from charrec.commands.job import run_job
from charrec.commands.overrides import quote_override
from charrec.core.paths import user_path
from charrec.errors import CharrecError
from charrec.training.runfolder import CHECKPOINT_FILE, ERROR_FILE, METRICS_FILE, OVERRIDES_FILE

# Installed, conf/ lies inside the package; in a checkout it lies beside it.
_PACKAGE = Path(__file__).resolve().parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def main(arguments: list[str] | None = None) -> int:
    """Train as the command line says, and return the exit status."""
    return run_command(lambda: _launch(sys.argv[1:] if arguments is None else arguments))


def _launch(arguments: list[str]) -> int:
    resumed, arguments = _take_resume(arguments)
    if resumed and _is_finished(resumed):
        print(f"{resumed} is finished; there is nothing to resume")
        return 0
    if resumed:  # as a single run, even if it was a study's job
        arguments = [*_saved_overrides(resumed), f"hydra.run.dir={resumed}", "hydra.mode=RUN", *arguments]
    multirun = "-m" in arguments or "--multirun" in arguments
    if multirun and {"-c", "--cfg", "-i", "--info"} & set(arguments):
        raise CharrecError("--cfg and --info show one run; leave out -m")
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
            raise CharrecError(_reworded(error)) from error
        except OSError as error:  # Hydra makes the run's folder itself
            raise CharrecError(f"{error.filename}: {error.strerror}") from error
        except SystemExit as stop:
            return int(stop.code or 0)
        finally:
            sys.argv = original
    return 0


def _is_override(argument: str) -> bool:
    return argument.startswith("~") or ("=" in argument and not argument.startswith("-"))


def _take_resume(arguments: list[str]) -> tuple[Path | None, list[str]]:
    """The folder after `--resume`, and the other arguments."""
    parser = argparse.ArgumentParser("charrec train", add_help=False, allow_abbrev=False)
    parser.add_argument("--resume", type=user_path, metavar="RUN_FOLDER")
    options, rest = parser.parse_known_args(arguments)
    return options.resume, rest


def _saved_overrides(folder: Path) -> list[str]:
    """What a run was started with. Its checkpoint knows best: Hydra's record is rewritten even by a refused command."""
    if (folder / CHECKPOINT_FILE).exists():
        from charrec.training.checkpoint import saved_arguments

        if arguments := saved_arguments(folder / CHECKPOINT_FILE):
            return arguments
    if not (folder / OVERRIDES_FILE).is_file():
        raise CharrecError(f"{folder}: not the folder of a run (for a sweep, give one of its numbered folders)")
    return [str(each) for each in OmegaConf.load(folder / OVERRIDES_FILE)]


def _is_finished(folder: Path) -> bool:
    unfinished = (folder / CHECKPOINT_FILE).exists() or (folder / ERROR_FILE).exists()
    return (folder / METRICS_FILE).exists() and not unfinished


def _reworded(error: Exception) -> str:
    """Hydra's message, without its search path or its advice to add a key that charrec would then refuse."""
    if unknown := re.match(r"Could not override '([^']*)'\.\nTo append", str(error)):
        return f"{unknown[1]} is not a setting of this experiment; `charrec train experiment=NAME --help` lists them"
    return str(error).split("Config search path")[0].strip()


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
