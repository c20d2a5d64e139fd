"""This module redraws Table I of the paper on GA-BP, and plots the training errors behind it."""

from matplotlib.figure import Figure

from charrec.papers.jobs import Results, StudyJob
from charrec.papers.redrawing import PaperFigure, PaperTable, Rows, mean_and_range
from charrec.report.charts import COLORS

ARMS = {"Plain BP": 0, "With the GA": 100}  # the generations of each
TARGET_ERROR = 0.1  # at this training error, about nine in ten training samples are classified correctly

_PUBLISHED = {"Plain BP": ("1,200", "89.6%"), "With the GA": ("143", "85.4%")}  # the iterations and the accuracy


def steps_to_target(job: StudyJob) -> int:
    """Return the steps of back-propagation up to the first epoch that reached the target error, or else all of them."""
    epochs = job.history("backprop")
    return next((epoch for epoch in epochs if epoch["error"] <= TARGET_ERROR), epochs[-1])["steps"]


def ga_against_bp(results: Results) -> Rows:
    """Return each arm's steps, its accuracy and its time, beside the paper's."""
    rows = [["", "The paper's iterations", "Our steps", "The paper's accuracy", "Ours", "GA, s", "BP, s"]]
    for arm, generations in ARMS.items():
        jobs = results["arms"].where(generations=generations)
        iterations, accuracy = _PUBLISHED[arm]

        steps = mean_and_range(map(steps_to_target, jobs), 0)
        seconds = ([job.metrics["stage_seconds"].get(stage, 0) for job in jobs] for stage in ("evolution", "backprop"))
        times = [mean_and_range(each, 1) for each in seconds]
        rows.append([arm, iterations, steps, accuracy, mean_and_range(map(StudyJob.rate, jobs), 1, "%"), *times])
    return rows


def ga_bp_errors(results: Results, figure: Figure) -> None:
    """Plot the training error of each run during back-propagation."""
    figure.set_size_inches(5.6, 3)
    axes = figure.subplots()
    for (arm, generations), color, style in zip(ARMS.items(), COLORS, ("-", "--"), strict=False):
        for number, job in enumerate(results["arms"].where(generations=generations)):
            steps, errors = ([epoch[key] for epoch in job.history("backprop")] for key in ("steps", "error"))
            axes.plot(steps, errors, style, color=color, linewidth=1, label=None if number else arm)

    axes.axhline(TARGET_ERROR, color="black", linestyle=":", linewidth=1, label="The target error")
    axes.set(xlabel="steps of back-propagation", ylabel="training error", ylim=(0, 1.1))
    axes.legend()


TABLES = [PaperTable("Table I", f"Our steps are those to a training error of {TARGET_ERROR}.", "arms", ga_against_bp)]
FIGURES = [PaperFigure("Behind Table I", "The training error, with a line for each seed.", "arms", ga_bp_errors)]
