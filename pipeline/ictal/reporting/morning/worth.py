"""What is known of a detector's misses and false alarms, in a few words."""

from typing import Any

from ictal.model.model_card import Card, rule_of

MEASURED, FORMAT = "measured.json", 1  # beside a shipped model's card


def worth_of(card: Card, budget: float | None) -> str:
    sentences = [_set_aside(card, budget)] if card.shipped else []
    if card.curve and (point := card.curve.described(rule_of(card, budget).threshold)):
        found = (
            f"found {point['seizures_found']} of {point['seizures']} seizures, with" if point["seizures"] else "gave"
        )
        sentences.append(
            f"On EEG like its training data it {found} about {point['false_alarms_per_day']:.0f} false alarms a day "
            f"(judged from {point['hours']:.1f} h). Yours may differ."
        )
    return " ".join(sentences) or "It has no figures for the seizures that it misses, or for its false alarms."


def _set_aside(card: Card, budget: float | None) -> str:
    measured: dict[str, Any] = card.folder.read_json(MEASURED, FORMAT) or {}
    if not measured:
        return ""
    at_budget = None if budget is None else measured["set_aside_by_budget"].get(f"{budget:g}")
    figures = at_budget or measured["set_aside"]
    total, kinds = figures["total"], {kind: own for kind, own in figures["corpora"].items() if own["hours"]}
    worst = max(kinds, key=lambda kind: kinds[kind]["alarms"] / kinds[kind]["hours"])
    alarms, hours = kinds[worst]["alarms"], kinds[worst]["hours"]
    gave = f"{24 * alarms / hours:.0f} false alarms a day on the worst kind of EEG ({worst}: {alarms} in {hours:.1f} h)"
    gave = gave if alarms else f"no false alarm in only {total['hours']:.1f} h"
    other = ", at its own threshold and not the one used here," * (budget is not None and not at_budget)
    return f"In people set aside{other} it found {total['found']} of {total['seizures']} seizures, and gave {gave}."
