"""Naming the best setting by validation accuracy, and saying what stands against the comparison."""

from collections import Counter
from collections.abc import Iterator, Sequence

from charrec.errors import abridge
from charrec.report.sweep.jobs import Job
from charrec.report.sweep.outcomes import VALIDATION
from charrec.report.sweep.summary import Row, Summary
from charrec.report.sweep.uncertainty import is_clear_lead
from charrec.report.wording import counted, percent

_LEAST_AGREEMENT = 0.99  # rounding in another order tips a few close calls; more is a fault
_MOST_NAMED = 4


def ranking_figure(rows: Sequence[Row]) -> str:
    """The test accuracy only if no row has a validation accuracy."""
    return VALIDATION if any(map(_is_validated, rows)) else "accuracy"


def ranked(rows: Sequence[Row]) -> list[Row]:
    """Best first. A tie goes to the quicker."""
    figure = ranking_figure(rows)
    return sorted(rows, key=lambda row: (row.mean(figure) is None, -(row.mean(figure) or 0), _seconds(row)))


def verdict(rows: Sequence[Row]) -> str:
    """For the rows of one place. It is empty if there is nothing to choose between, or nothing to choose by."""
    contenders = ranked(list(filter(_is_validated, rows)))
    if len(contenders) < 2:
        return ""

    best, *others = contenders
    validation, test = (percent(best.mean(figure) or 0) for figure in (VALIDATION, "accuracy"))
    lead = 100 * ((best.mean(VALIDATION) or 0) - (others[0].mean(VALIDATION) or 0))
    named = f"Best on validation data: {_names([best])}, with {validation} (test {test})."
    if not lead:
        return f"{named} It ties with {_names(others[:1])}, and trained sooner."

    if min(len(best.outcomes), len(others[0].outcomes)) < 2:
        return f"{named} It leads by {lead:.2f} points, which one run cannot tell from noise; add seed=0,1,2."
    close = [row for row in others if len(row.outcomes) > 1 and not _is_ahead(best, row)]
    if close:
        return f"{named} Its lead over {_names(close)} is within the seeds' noise."
    return f"{named} Its lead of {lead:.2f} points is beyond the seeds' noise."


def caveats(summary: Summary, jobs: Sequence[Job]) -> Iterator[str]:
    """What a reader must know before choosing by the table."""
    rows = [row for row in summary.rows if row.outcomes]
    if len({row.name for row in rows}) > 1:
        yield from _of_validation(rows)
    tasks = {outcome.task for outcome in summary.outcomes if outcome.task}
    sizes = {(outcome.details.get("classes"), outcome.details.get("samples")) for outcome in summary.outcomes}
    if len(tasks) > 1 or len(sizes) > 1:  # earlier releases recorded only the sizes
        yield "these jobs did not all have the same data, so their accuracies may not be comparable"

    for row in rows:
        if len({str(outcome.machine) for outcome in row.outcomes if outcome.machine}) > 1:
            yield "a row mixes the times of several machines, devices or releases; to compare them, name each folder"
            break
    runs = Counter(frozenset(job.overrides.items()) for job in jobs if job.outcome and job.overrides)
    if repeats := runs.total() - len(runs):
        yield f"the same settings and seed were run again in {counted(repeats, 'job')}, and count as more runs"

    for row in rows:
        if (agreement := row.spread("agreement_with_cpu")) and agreement.min < _LEAST_AGREEMENT:
            name = f"{row.name} {row.place}".strip() or "the model"
            yield f"{name}: only {percent(agreement.min)} of the accelerator's answers are the same as the CPU's"


def _of_validation(rows: Sequence[Row]) -> Iterator[str]:
    remedy = "set or raise trainer.validation, or sweep trainer.folds=5 trainer.fold=0,1,2,3,4"
    lacking = [row for row in rows if not _is_validated(row)]
    if len(lacking) == len(rows):
        yield f"there is no validation data, and a setting that is chosen by test accuracy looks too good; {remedy}"
    elif lacking:
        yield f"with no validation data, these cannot be named the best: {_names(lacking)}; {remedy}"

    for row in rows:
        validated, classes = row.mean("validation_classes"), row.mean("classes") or 0
        if validated and validated < classes:
            yield f"only {validated:,.0f} of {classes:,.0f} classes are large enough to be validated on; {remedy}"
            break

    # Folds differ in size by a sample.
    sizes = [size for row in rows if (size := row.mean("validation_samples"))]
    if sizes and max(sizes) - min(sizes) > 1:
        yield "the rows were validated on different samples; give them all one trainer.validation"


def _is_validated(row: Row) -> bool:
    return len(row.values(VALIDATION)) == len(row.outcomes)


def _is_ahead(best: Row, other: Row) -> bool:
    return is_clear_lead(best.values(VALIDATION), other.values(VALIDATION))


def _seconds(row: Row) -> float:
    return row.mean("training_seconds") or 0


def _names(rows: Sequence[Row]) -> str:
    return abridge(list(dict.fromkeys(row.name or "the defaults" for row in rows)), _MOST_NAMED, ", ")
