"""Tiny slots and extension instances, and their answers by enumeration."""

import copy
import itertools
import random
from collections import Counter


def request(name, ready_min=0, deadhead_min=None, **changes):
    return {
        "id": name,
        "ready_min": ready_min,
        "energy_kwh": 50,
        "min_kwh": 20,
        "max_kwh": 100,
        "latest_start_min": {"fast": ready_min + 60},
        "deadhead_min": deadhead_min or {"near": 5, "far": 20},
        **changes,
    }


def two_sites(requests, **changes):
    """One 60 kW charger may be built at each site. A minute of deadhead takes 1 kWh."""
    return {
        "speed_kmh": 60,
        "kwh_per_km": 1,
        "charger_types": {"fast": {"power_kw": 60, "slot_min": 60, "slot_starts_min": [60, 120]}},
        "options": [
            {"site": "near", "type": "fast", "max_new": 1, "cost": 300},
            {"site": "far", "type": "fast", "max_new": 1, "cost": 100},
        ],
        "requests": requests,
        **changes,
    }


def random_instance(seed, overlap=False, priced=False):
    """Everything falls on whole minutes, charges included."""
    rng = random.Random(seed)
    lengths = {"slow": (60, 60), "fast": (30, 120), "third": (40, 60)}
    types = {
        name: {"power_kw": kw, "slot_min": length, "slot_starts_min": [*range(20, 130, 20 if overlap else length)]}
        for name, (length, kw) in rng.sample(sorted(lengths.items()), rng.randint(1, 3))
    }
    pairs = list(itertools.product("AB", types))
    options = [
        {
            "site": site,
            "type": name,
            "existing": int(rng.random() < 0.25),
            "max_new": rng.choice([0, 1, 1, 2]),
            "cost": rng.randint(0, 9) * 10,
        }
        for site, name in rng.sample(pairs, min(3, len(pairs)))
    ]
    requests = []
    for number in range(rng.randint(2, 4)):
        ready_min = rng.randint(0, 50)
        latest = {name: ready_min + rng.randint(20, 50) for name in types}
        deadheads = {site: 2 * rng.randint(0, 8) for site in "AB"}
        requests.append(
            request(number, ready_min, deadheads, latest_start_min=latest, energy_kwh=2 * rng.randint(13, 48))
        )
    instance = two_sites(requests, charger_types=types, options=options, budget=rng.choice([None, None, 60, 120]))
    instance["site_max_chargers"] = {site: rng.randint(1, 3) for site in "AB" if rng.random() < 0.4}
    if priced:
        instance["tariff"] = [[0, rng.randint(0, 3)], [rng.randint(30, 100), rng.randint(0, 3)]]
        instance["billing_min"] = rng.choice([10, 20] if overlap else [15, 45, 60, 120])
        instance["demand_charge_per_kw"] = rng.choice([0, 0.25, 1])
    return instance


def enumerate_solutions(instance):
    """(deadhead, money) of every way to put each request into a slot of an individual charger."""
    choices = [list(_choices(instance, row)) for row in instance["requests"]]
    options = instance["options"]
    for picks in itertools.product(*choices):
        pairs = itertools.combinations(picks, 2)
        if any(a["charger"] == b["charger"] and a["start"] < b["end"] and b["start"] < a["end"] for a, b in pairs):
            continue
        new = [row for row, number in {pick["charger"] for pick in picks} if number >= options[row]["existing"]]
        cost = sum(options[row]["cost"] for row in new)
        at_site = Counter(options[row]["site"] for row in new)
        for option in options:
            at_site[option["site"]] += option["existing"]
        if instance["budget"] is not None and cost > instance["budget"]:
            continue
        if all(at_site[site] <= limit for site, limit in instance["site_max_chargers"].items()):
            bill = _bill(instance, picks) if "tariff" in instance else 0
            yield sum(pick["deadhead"] for pick in picks), round(cost + bill, 6)


def _choices(instance, row):
    for index, option in enumerate(instance["options"]):
        kind, minutes = instance["charger_types"][option["type"]], row["deadhead_min"][option["site"]]
        if row["energy_kwh"] - minutes < row["min_kwh"]:
            continue
        charge_min = min(kind["slot_min"], (row["max_kwh"] - row["energy_kwh"] + minutes) * 60 // kind["power_kw"])
        for start in kind["slot_starts_min"]:
            if row["ready_min"] <= start - minutes <= row["latest_start_min"][option["type"]]:
                delivering = range(start, start + charge_min)
                pick = {"start": start, "end": start + kind["slot_min"], "deadhead": minutes, "kw": kind["power_kw"]}
                if "tariff" in instance:
                    (_, early), (change, late) = instance["tariff"]
                    pick["energy"] = sum(early if t < change else late for t in delivering) * kind["power_kw"] / 60
                    pick["periods"] = {minute // instance["billing_min"] for minute in delivering}
                for number in range(option["existing"] + option["max_new"]):
                    yield {**pick, "charger": (index, number)}


def _bill(instance, picks):
    draw_kw = Counter()
    for period, _, kw in {(period, pick["charger"], pick["kw"]) for pick in picks for period in pick["periods"]}:
        draw_kw[period] += kw
    return sum(pick["energy"] for pick in picks) + instance["demand_charge_per_kw"] * max(draw_kw.values(), default=0)


def relaxed(instance, relaxations):
    """The instance with each relaxation made."""
    instance = copy.deepcopy(instance)
    for relaxation in relaxations:
        *parents, last = relaxation.key.split(".")
        node = instance
        for key in parents:
            node = node[int(key) if isinstance(node, list) else key]
        assert node[last] == relaxation.given
        node[last] = relaxation.needed
    return instance
