"""`charrec train` prepares its command line for Hydra, which then calls `run_job` once for each job."""

import argparse
import os
import pickle
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import hydra
from omegaconf import DictConfig

from charrec.commands.console import print_row
from charrec.commands.hydra.config import CONF, VERSION_BASE, prepare_overrides
from charrec.commands.hydra.job import run_job
from charrec.commands.hydra.launch import Launch
from charrec.commands.hydra.overrides import CONFIG_ERRORS, explain_config_error, is_override
from charrec.commands.hydra.resume import resumed_arguments
from charrec.commands.hydra.sweep import Sweep
from charrec.commands.process import run_command, stopping_on_sigterm
from charrec.core.paths import user_path
from charrec.errors import CharrecError


class LaunchResult(NamedTuple):
    """This tells how the jobs of one command line ended."""

    status: int
    sweep: Path | None = None  # the folder, if it was a sweep and had begun


def main(arguments: list[str] | None = None) -> int:
    """Train as the command line says, and return the exit status."""
    return run_command(lambda: launch_jobs(sys.argv[1:] if arguments is None else arguments).status)


def launch_jobs(typed: list[str], subcommand: str = "train") -> LaunchResult:
    """Have Hydra run what the arguments of `charrec train` ask for. `subcommand` is the one that the user typed."""
    resumed_folder, arguments = _take_resume_flag(typed)
    launch = Launch.from_command(subcommand, typed, resumed=bool(resumed_folder))
    if resumed_folder:
        saved_arguments = resumed_arguments(resumed_folder, arguments)
        if saved_arguments is None:
            print_row(f"{resumed_folder} is finished; there is nothing to resume")
            return LaunchResult(0)
        arguments = saved_arguments

    overrides, flags = _split_arguments(arguments)

    def task(config: DictConfig) -> float | None:  # a launcher's workers get it pickled, and `launch` with it
        return run_job(config, launch)

    with stopping_on_sigterm(), _process_group() as rank_overrides, Sweep(launch) as sweep:
        overrides = prepare_overrides([*overrides, *rank_overrides], flags)
        try:
            with _hydra_command_line([*overrides, *flags]):
                hydra.main(str(CONF), "config", **VERSION_BASE)(task)()
        except SystemExit as stop:
            return LaunchResult(int(stop.code or 0), sweep.folder)
    return LaunchResult(0, sweep.folder)


def _take_resume_flag(arguments: list[str]) -> tuple[Path | None, list[str]]:
    """Return the folder after `--resume`, and the other arguments."""
    parser = argparse.ArgumentParser("charrec train", add_help=False, allow_abbrev=False)
    parser.add_argument("--resume", type=user_path, metavar="FOLDER")
    options, rest = parser.parse_known_args(arguments)
    return options.resume, rest


def _split_arguments(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Return the overrides and the flags apart, since Hydra's parser takes no flag among the overrides."""
    overrides = [each for each in arguments if is_override(each)]
    flags = [each for each in arguments if not is_override(each)]

    if {"-m", "--multirun"} & set(flags) and {"-c", "--cfg", "-i", "--info"} & set(flags):
        raise CharrecError("--cfg and --info show one run; leave out -m")
    if flags and not flags[0].startswith("-"):
        raise CharrecError(f"{flags[0]!r} is not KEY=VALUE; for your own data, write data.train=PATH")
    return overrides, flags


@contextmanager
def _hydra_command_line(arguments: list[str]) -> Iterator[None]:
    """Show `arguments` to Hydra in `sys.argv`, and turn its errors in the block into charrec's."""
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises, instead of printing its own message
    original = sys.argv
    sys.argv = ["charrec train", *arguments]
    try:
        with warnings.catch_warnings():
            # 1.4 asks for a list of the targets that configs may name, but would then refuse people's own callbacks.
            warnings.filterwarnings("ignore", r".*_target_='charrec\.job\.SweepNotices' with no")
            yield
    except CONFIG_ERRORS as error:
        raise CharrecError(explain_config_error(error)) from error
    except pickle.PicklingError as error:
        raise CharrecError(
            "something of the script's, such as an OmegaConf resolver, cannot be sent to the workers; define it in a "
            "module that the script imports"
        ) from error
    except OSError as error:  # Hydra makes the run's folder itself
        raise CharrecError(f"{error.filename}: {error.strerror}") from error
    finally:
        sys.argv = original


@contextmanager
def _process_group() -> Iterator[list[str]]:
    """Under torchrun, join the process group, once for all of a sweep's jobs. Yield this rank's extra overrides."""
    if int(os.environ.get("WORLD_SIZE", "1")) == 1:
        yield []
        return
    import torch

    must_join = not torch.distributed.is_initialized()  # a script that calls main() may have joined already
    if must_join:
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
        if must_join:
            torch.distributed.destroy_process_group()
