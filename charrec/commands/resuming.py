"""`charrec train --resume`: from the folder of a run or a sweep, to the command line that goes on with it."""

from pathlib import Path

from charrec.commands.console import shell_word
from charrec.commands.overrides import is_override
from charrec.commands.record import config_flags, is_sweep_folder, run_overrides, sweep_overrides
from charrec.errors import CharrecError
from charrec.training.runfolder import deciding, is_finished

_FOLDER_KEYS = ("hydra.run.dir=", "hydra.sweep.dir=", "hydra.mode=")


def resumed_arguments(folder: Path, given: list[str]) -> list[str] | None:
    """What was saved, with what is `given` now. None if the run is finished."""
    is_sweep = is_sweep_folder(folder)
    saved = sweep_overrides(folder) if is_sweep else run_overrides(folder)
    last = {each.partition("=")[0]: each for each in saved}.values()
    changes = " ".join(shell_word(each) for each in deciding(filter(is_override, given)) if each not in last)
    if changes and is_sweep:
        raise CharrecError(f"{folder}: a sweep goes on with the settings that it began with, so leave out {changes}")
    if not is_sweep and is_finished(folder):
        if changes:
            raise CharrecError(f"{folder} is finished, so {changes} would change nothing; start a new run instead")
        return None
    # As a single run, even if it was a study's job.
    place = ["-m", f"hydra.sweep.dir={folder}"] if is_sweep else [f"hydra.run.dir={folder}", "hydra.mode=RUN"]
    replaced = (*_FOLDER_KEYS, *(f"{each.partition('=')[0]}=" for each in given if not deciding([each])))
    if any(each.startswith("hydra/launcher=") for each in given):  # the old launcher's settings would not fit
        replaced += ("hydra.launcher.",)
    kept = [each for each in saved if not each.startswith(replaced)]
    return [*kept, *place, *config_flags(folder), *(each for each in given if each not in kept)]
