"""The report's headline in words and figures, with warnings where the results speak against lockercap."""

from __future__ import annotations

from typing import Any, NamedTuple

from lockercap.evaluation.simulation.trade_off_curve import placed_at
from lockercap.report.document import Document
from lockercap.report.formatting import change, counted, interval, percent, signed_whole, whole

_BASELINES = {"proportion": "the proportion rule", "fcfs": "FCFS", "paper": "the published method"}


class Phrase(NamedTuple):
    """A piece of a sentence, which the page may set in bold."""

    words: str
    stressed: bool = False


class Tile(NamedTuple):
    """One of the headline figures at the top of the page."""

    label: str
    figure: str
    detail: str


def headline_rows(document: Document) -> list[dict[str, Any]]:
    """The rows of `policies` for lockercap, the proportion rule and FCFS, in that order."""
    rows = {row["policy"]: row for row in document["policies"]}
    return [rows[name] for name in ("lockercap", "proportion", "fcfs")]


def answer(document: Document) -> list[Phrase]:
    """The headline sentence: lockercap's parcels placed and failed, against the proportion rule's and FCFS's."""
    ours, rule, fcfs = headline_rows(document)
    gained, over_fcfs = (ours["placed"] - other["placed"] for other in (rule, fcfs))
    amount = counted(abs(gained), "more parcel" if gained > 0 else "fewer parcel") if gained else "as many parcels"
    if gained and ours["gain"] is not None:
        amount += f" ({change(ours['gain'])})"
    against_fcfs = f"{abs(over_fcfs):,} {'more' if over_fcfs > 0 else 'fewer'} than" if over_fcfs else "as many as"
    return [
        Phrase("lockercap would have placed "),
        Phrase(amount, stressed=True),
        Phrase(f" {'than' if gained else 'as'} the proportion rule and {against_fcfs} first come, first served, with "),
        Phrase(counted(ours["failed"], "failed delivery", "failed deliveries"), stressed=True),
        Phrase(f" against their {rule['failed']:,} and {fcfs['failed']:,}."),
    ]


def summary(document: Document) -> list[str]:
    """The headline sentence and its warnings, as plain lines for a terminal."""
    return ["".join(phrase.words for phrase in answer(document)), *warnings(document)]


def tiles(document: Document) -> list[Tile]:
    """The four headline figures."""
    ours, rule, fcfs = headline_rows(document)
    replay = document["replay"]
    gained = ours["placed"] - rule["placed"]
    shown = [
        Tile(
            "Gain in parcels placed",
            change(ours["gain"]),
            f"95% interval: {interval(ours)}" if interval(ours) else "too little data for an interval",
        ),
        Tile(
            "Parcels gained a week",
            signed_whole(7 * gained / replay["days"]),
            f"{signed_whole(gained)} in {counted(replay['days'], 'day')}",
        ),
        Tile(
            "Deliveries that fail",
            percent(ours["failure_rate"], 2),
            f"budget {percent(replay['max_failure_rate'], 2)}; FCFS {percent(fcfs['failure_rate'], 2)}",
        ),
    ]
    if document["network"]["weights"]:
        return [*shown, Tile("Weighted gain", change(ours["weighted_gain"]), "each parcel at its ship option's weight")]
    rejected, by_rule = (percent(row["rejected"] / row["requests"]) for row in (ours, rule))
    return [*shown, Tile("Requests rejected", rejected, f"the proportion rule rejects {by_rule}")]


def at_equal_failure_rate(document: Document) -> str:
    """A sentence on lockercap's gain over each baseline at lockercap's own failure rate.

        gain = lockercap's throughput / placed_at(lockercap's failure rate, the baseline's curve) - 1

    A baseline whose curve does not reach that rate is left out. If none does, the sentence is "".
    """
    points, budget = document["trade_off"]["points"], document["replay"]["max_failure_rate"]
    ours = next(each for each in points if each["family"] == "lockercap" and each["setting"] == budget)
    measure, findings = _throughput_column(document), []
    for family, name in _BASELINES.items():
        curve = [(each["failure_rate"], each[measure]) for each in points if each["family"] == family]
        if theirs := placed_at(ours["failure_rate"], curve):
            findings.append(f"{change(ours[measure] / theirs - 1)} over {name}")
    gain = "gain" if measure == "placed" else "weighted gain"
    return f"At the same failure rate, lockercap's {gain} is about {_listed(findings)}." if findings else ""


def _throughput_column(document: Document) -> str:
    """The column that policies are compared on: weighted throughput if the network has weights."""
    return "weighted_placed" if document["network"]["weights"] else "placed"


def warnings(document: Document) -> list[str]:
    """Sentences on what weakens the headline: little to gain, an unsure gain, a baseline ahead or a budget overrun."""
    ours, rule, fcfs = headline_rows(document)
    found = []
    if not rule["rejected"] and not fcfs["rejected"]:
        found.append("Neither baseline rejected a request in these days, so there was little to gain.")
    elif ours["gain_low"] is not None and ours["gain_low"] <= 0 <= ours["gain_high"]:
        found.append("The gain's interval includes zero: these days show no sure difference from the proportion rule.")
    found += _baselines_ahead(ours, document["policies"], _throughput_column(document))
    if ours["failure_rate"] > document["replay"]["max_failure_rate"]:
        found.append(_over_budget(ours, document["replay"]))
    return found


def _over_budget(ours: dict[str, Any], replay: dict[str, Any]) -> str:
    budget, inherited = replay["max_failure_rate"], replay["failures_inherited"]
    return (
        f"lockercap went over its failure budget of {percent(budget, 2)}: {ours['failed']:,} of "
        f"{ours['deliveries']:,} deliveries failed, where it allows {int(budget * ours['deliveries']):,}."
    ) + (f" The log had accepted {inherited:,} of them before the replay began." if inherited else "")


def _baselines_ahead(ours: dict[str, Any], policies: list[dict[str, Any]], measure: str) -> list[str]:
    """Sentences on the baselines that placed more than lockercap, and on whether they failed more often."""
    unit = "parcels" if measure == "placed" else "weighted parcels"
    ahead = [row for row in policies if row[measure] > ours[measure]]
    found = [
        f"{_BASELINES[row['policy']]} placed more {unit} than lockercap ({whole(row[measure])} against "
        f"{whole(ours[measure])}) and failed no more often: it did better here."
        for row in ahead
        if row["failure_rate"] <= ours["failure_rate"]
    ]
    if failing_more := [row for row in ahead if row["failure_rate"] > ours["failure_rate"]]:
        names = _listed([_BASELINES[row["policy"]] for row in failing_more])
        rates = _listed([percent(row["failure_rate"], 2) for row in failing_more])
        found.append(
            f"{names} placed more {unit} than lockercap, but failed more often: {rates} of deliveries, against "
            f"{percent(ours['failure_rate'], 2)}."
        )
    return [text[0].upper() + text[1:] for text in found]


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
