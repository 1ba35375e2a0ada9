"""Prints what makes up a price."""

from typing import Any

from .terminal import number, print_table, say

LISTED = 15


def print_explanation(result: dict[str, Any]) -> None:
    for sentence in result["words"]:
        say(sentence)
    say()
    rows = [["energy", "", "", "", number(result["energy_usd_per_mwh"], 2)]]
    rows += [["losses", "", "", "", number(result["loss_usd_per_mwh"], 2)]] * bool(result["loss_usd_per_mwh"])
    for term in result["terms"][:LISTED]:
        shadow = "" if term["shadow_usd_per_mwh"] is None else number(term["shadow_usd_per_mwh"], 2)
        place = [term["contingency"] or "base case", str(term["stage"]), term["branch"] or "all"]
        rows.append([*place, shadow, number(term["usd_per_mwh"], 2)])
    if rest := result["terms"][LISTED:]:
        rows.append([f"{len(rest)} more", "", "", "", number(sum(term["usd_per_mwh"] for term in rest), 2)])
    rows.append(["S-LMP", "", "", "", number(result["price_usd_per_mwh"], 2)])
    print_table(["Part", "Stage", "Branch", "Shadow price", "$/MWh"], rows, left=(0, 2))
    say("\nBy rule: " + ", ".join(f"{rule} {number(price, 2)}" for rule, price in result["prices"].items()))
