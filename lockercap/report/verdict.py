"""The answer in words, whichever way it falls."""

from __future__ import annotations

from typing import Any, NamedTuple

from lockercap.evaluation.simulation.trade_off_curve import placed_at
from lockercap.report.document import Document
from lockercap.report.formatting import change, counted, interval, more, percent, whole

_BASELINES = {"proportion": "the proportion rule", "fcfs": "FCFS", "paper": "the published method"}


class Phrase(NamedTuple):
    words: str
    stressed: bool = False


class Tile(NamedTuple):
    label: str
    figure: str
    detail: str


def compared(document: Document) -> list[dict[str, Any]]:
    """The results of lockercap, the proportion rule and FCFS."""
    rows = {row["policy"]: row for row in document["policies"]}
    return [rows[name] for name in ("lockercap", "proportion", "fcfs")]


def answer(document: Document) -> list[Phrase]:
    ours, rule, fcfs = compared(document)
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
    """The answer and whatever speaks against it, as plain lines."""
    return ["".join(phrase.words for phrase in answer(document)), *warnings(document)]


def tiles(document: Document) -> list[Tile]:
    ours, rule, fcfs = compared(document)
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
            more(7 * gained / replay["days"]),
            f"{more(gained)} in {counted(replay['days'], 'day')}",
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


def at_equal_risk(document: Document) -> str:
    """How lockercap stands against each baseline's curve, where that curve reaches lockercap's failure rate."""
    points, budget = document["trade_off"]["points"], document["replay"]["max_failure_rate"]
    ours = next(each for each in points if each["family"] == "lockercap" and each["setting"] == budget)
    measure, findings = _measure(document), []
    for family, name in _BASELINES.items():
        curve = [(each["failure_rate"], each[measure]) for each in points if each["family"] == family]
        if theirs := placed_at(ours["failure_rate"], curve):
            findings.append(f"{change(ours[measure] / theirs - 1)} over {name}")
    gain = "gain" if measure == "placed" else "weighted gain"
    return f"At the same failure rate, lockercap's {gain} is about {_listed(findings)}." if findings else ""


def _measure(document: Document) -> str:
    """What the operator wants most of."""
    return "weighted_placed" if document["network"]["weights"] else "placed"


def warnings(document: Document) -> list[str]:
    """Whatever speaks against the headline."""
    ours, rule, fcfs = compared(document)
    found = []
    if not rule["rejected"] and not fcfs["rejected"]:
        found.append("Neither baseline rejected a request in these days, so there was little to gain.")
    elif ours["gain_low"] is not None and ours["gain_low"] <= 0 <= ours["gain_high"]:
        found.append("The gain's interval includes zero: these days show no sure difference from the proportion rule.")
    found += _beaten(ours, document["policies"], _measure(document))
    if ours["failure_rate"] > document["replay"]["max_failure_rate"]:
        found.append(_over_budget(ours, document["replay"]))
    return found


def _over_budget(ours: dict[str, Any], replay: dict[str, Any]) -> str:
    budget, inherited = replay["max_failure_rate"], replay["failures_inherited"]
    return (
        f"lockercap went over its failure budget of {percent(budget, 2)}: {ours['failed']:,} of "
        f"{ours['deliveries']:,} deliveries failed, where it allows {int(budget * ours['deliveries']):,}."
    ) + (f" The log had accepted {inherited:,} of them before the replay began." if inherited else "")


def _beaten(ours: dict[str, Any], policies: list[dict[str, Any]], measure: str) -> list[str]:
    unit = "parcels" if measure == "placed" else "weighted parcels"
    ahead = [row for row in policies if row[measure] > ours[measure]]
    found = [
        f"{_BASELINES[row['policy']]} placed more {unit} than lockercap ({whole(row[measure])} against "
        f"{whole(ours[measure])}) and failed no more often: it did better here."
        for row in ahead
        if row["failure_rate"] <= ours["failure_rate"]
    ]
    if bolder := [row for row in ahead if row["failure_rate"] > ours["failure_rate"]]:
        names = _listed([_BASELINES[row["policy"]] for row in bolder])
        rates = _listed([percent(row["failure_rate"], 2) for row in bolder])
        found.append(
            f"{names} placed more {unit} than lockercap, but failed more often: {rates} of deliveries, against "
            f"{percent(ours['failure_rate'], 2)}."
        )
    return [text[0].upper() + text[1:] for text in found]


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
