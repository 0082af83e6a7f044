"""The report's notes on how its figures were made, and on what limits them."""

from __future__ import annotations

from lockercap.report.document import Document
from lockercap.report.formatting import counted, percent
from lockercap.report.verdict import headline_rows

_DAYS_TO_LEARN_FROM = 28


def caveats(document: Document) -> list[str]:
    """The notes that apply to this document, as plain text."""
    replay, notes = document["replay"], []
    if document["synthetic"]:
        notes.append("This network is synthetic. To see what you would gain, run the report on your own log.")
    notes += [_source_of_outcomes(document), _baseline_against_log(document)]
    if replay["days_learnt_from"] < _DAYS_TO_LEARN_FROM:
        notes.append(f"The models had only {counted(replay['days_learnt_from'], 'day')} of log to learn from.")
    if document["network"]["sizes"]:
        sizes = ", ".join(document["network"]["sizes"])
        notes.append(f"Compartments come in sizes ({sizes}). Each parcel goes in the smallest free one that it fits.")
    if closed := sum(bool(locker["closures"]) for locker in document["lockers"]):
        notes.append(f"Closures or broken doors touch {counted(closed, 'locker')} in the replay or the planned week.")
    return notes


def _source_of_outcomes(document: Document) -> str:
    """A note on how much of the replay comes from the log, and how much from models."""
    replay = document["replay"]
    drawn = (
        f"{counted(replay['drawn'], 'outcome')} that the log lacks ({percent(replay['drawn'] / replay['requests'])} of "
        "requests) came from the fitted models, the same for every policy."
        if replay["drawn"]
        else "Every arrival and pickup comes from the log; none was drawn from a model."
    )
    if replay["demand"] == "estimated":
        return f"Rejected demand is an estimate, in place of the log's rejected rows. {drawn}"
    return drawn


def _baseline_against_log(document: Document) -> str:
    """A note on how well the proportion rule stands in for the rule that made the log."""
    replay, logged = document["replay"], document["replay"]["logged"]
    _, rule, fcfs = headline_rows(document)
    if document["synthetic"] and not logged["rejected"]:
        return "The proportion rule stands in for today's rule."
    notes = [
        f"The proportion rule stands in for today's rule. In these days the log itself shows "
        f"{counted(logged['placed'], 'parcel')} placed, "
        f"{logged['failed']:,} failed and {logged['rejected']:,} rejected."
    ]
    if logged["placed"] > rule["hindsight"]:
        notes.append("It has more parcels inside than there are slots, which the replay never allows.")
    if logged["rejected"] and replay["demand"] == "logged":
        notes.append(
            f"The proportion rule decides {percent(rule['fidelity'], 0)} of requests as the log did, and FCFS "
            f"{percent(fcfs['fidelity'], 0)}. If your log loses or repeats rejections, try --demand estimated."
        )
    elif not logged["rejected"]:
        notes.append("Requests that were turned away without being logged are missing from the replay.")
    return " ".join(notes)
