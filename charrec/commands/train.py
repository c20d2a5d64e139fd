"""`charrec train`: preparing the command line for Hydra, and launching it."""

import argparse
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from omegaconf import DictConfig

from charrec.commands.console import run_command
from charrec.commands.declared import with_declared_settings
from charrec.commands.hydra_release import mode_overrides, run_hydra
from charrec.commands.job import run_job
from charrec.commands.launch import Launch
from charrec.commands.overrides import CONF, CONFIG_ERRORS, is_override, quote_override, reworded
from charrec.commands.resuming import resumed_arguments
from charrec.commands.sweep import Sweep
from charrec.core.paths import user_path
from charrec.errors import CharrecError


class Ending(NamedTuple):
    status: int
    sweep: Path | None = None  # the folder, if it was a sweep and had begun


def main(arguments: list[str] | None = None) -> int:
    """Train as the command line says, and return the exit status."""
    return run_command(lambda: train(sys.argv[1:] if arguments is None else arguments).status)


def train(typed: list[str], subcommand: str = "train") -> Ending:
    """Run what the arguments of `charrec train` ask for. `subcommand` is the one that the user typed."""
    resumed, arguments = _take_resume(typed)
    launch = Launch.of(subcommand, typed, bool(resumed))
    if resumed:
        if (going_on := resumed_arguments(resumed, arguments)) is None:
            print(f"{resumed} is finished; there is nothing to resume")
            return Ending(0)
        arguments = going_on
    multirun = "-m" in arguments or "--multirun" in arguments
    if multirun and {"-c", "--cfg", "-i", "--info"} & set(arguments):
        raise CharrecError("--cfg and --info show one run; leave out -m")
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises, and the message is ours to word
    original = sys.argv
    with _ranks() as rank_overrides, Sweep(launch) as sweep:
        # Hydra's parser takes its flags before or after the overrides, but not among them.
        overrides = [each for each in (*arguments, *rank_overrides) if is_override(each)]
        flags = [each for each in arguments if not is_override(each)]
        if flags and not flags[0].startswith("-"):
            raise CharrecError(f"{flags[0]!r} is not KEY=VALUE; for your own data, write data.train=PATH")
        overrides = with_declared_settings([quote_override(each, multirun) for each in overrides], flags)
        sys.argv = ["charrec train", *overrides, *mode_overrides(overrides), *flags]
        try:
            run_hydra(CONF, _task(launch))
        except CONFIG_ERRORS as error:
            raise CharrecError(reworded(error)) from error
        except pickle.PicklingError as error:
            raise CharrecError(
                "a registered class uses something of its script that cannot be sent to the workers; define it in a "
                "module that the script imports"
            ) from error
        except OSError as error:  # Hydra makes the run's folder itself
            raise CharrecError(f"{error.filename}: {error.strerror}") from error
        except SystemExit as stop:
            return Ending(int(stop.code or 0), sweep.folder)
        finally:
            sys.argv = original
    return Ending(0, sweep.folder)


def _take_resume(arguments: list[str]) -> tuple[Path | None, list[str]]:
    """The folder after `--resume`, and the other arguments."""
    parser = argparse.ArgumentParser("charrec train", add_help=False, allow_abbrev=False)
    parser.add_argument("--resume", type=user_path, metavar="FOLDER")
    options, rest = parser.parse_known_args(arguments)
    return options.resume, rest


def _task(launch: Launch) -> Callable[[DictConfig], float | None]:
    """A launcher's workers get it pickled, and with it the components that the calling script has registered."""

    def task(config: DictConfig) -> float | None:
        return run_job(config, launch)

    return task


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
