"""OPT by exhaustive search, written from the paper's formulas on the raw instance. Shares no code with opt."""

import math
import random
from collections import Counter
from fractions import Fraction as F
from itertools import combinations, product


def brackets(x):
    return math.ceil(x) if x - math.floor(x) > F(1, 10) else math.floor(x)


def eligible_drive(data, route, b, i, j):
    bus, stops = data["bus_types"][b], route["stops"]
    if bus["charging"] != "fast":
        return i != j or bus["charging"] == "single"
    legs = [stop["km"] for stop in stops] * bus["cycles"]
    if i == 0:
        return route["depot_km"] + sum(legs[: j - 1]) <= bus["range_km"]
    km = sum(legs[i - 1 : j - 1]) if i < j else sum(legs[i - 1 :]) + sum(legs[: j - 1])
    return km <= bus["range_km"]


def assignments(data, route, b):
    """Each c_jrb that satisfies (7) and (8), as (depot type, [(j, p, c)])."""
    bus = data["bus_types"][b]
    sites = [stop["site"] for stop in route["stops"]] * bus["cycles"]

    def suitable(p):
        return [c for c in data["sites"][p]["charger_types"] if c in bus["charge_min"]]

    for at_depot, picks in product(suitable(route["depot"]), product(*([None, *suitable(p)] for p in sites))):
        chosen = [(j, p, c) for j, (p, c) in enumerate(zip(sites, picks, strict=True), start=1) if c]
        js = [j for j, _, _ in chosen]
        if bus["charging"] == "fast":
            arcs = zip([0, *js], js + js[:1], strict=False)
            if js and all(eligible_drive(data, route, b, i, j) for i, j in arcs):
                yield at_depot, chosen
        elif bool(js) == (bus["charging"] == "two"):
            yield at_depot, chosen


def left_on_route(data, route, z):
    kinds = sorted(route["conventional"], key=lambda b: data["conventional_types"][b]["capacity"])
    cap = [data["conventional_types"][b]["capacity"] for b in kinds]
    nvc = [route["conventional"][b]["count"] for b in kinds]
    pas = sum(n * c for n, c in zip(nvc, cap, strict=True))
    rest = max(0, pas - z)
    shares = [brackets(F(rest * n, pas)) for n in nvc]
    covered = [sum(n * c for n, c in zip(shares[:k], cap[:k], strict=True)) for k in range(len(cap) + 1)]
    star = next((k for k in range(len(cap)) if covered[k + 1] >= rest), len(cap) - 1)
    counts = [*shares[:star], brackets(F(rest - covered[star], cap[star]))]
    return pas, min(cap), dict(zip(kinds, counts, strict=False))


def worth(data, route, z):
    table = 1 if data["value"] == "capacity" else route[data["value"]]
    if not isinstance(table, list):
        return route["weight"] * table * z
    for (x0, y0), (x1, y1) in zip(table, table[1:], strict=False):  # noqa: RUF007
        if z <= x1:
            return route["weight"] * (y0 + F(y1 - y0) * (z - x0) / (x1 - x0))
    return route["weight"] * table[-1][1]


def old_assignment(route, b):
    old = route["bus_types"][b].get("old")
    sites = [stop["site"] for stop in route["stops"]] * 9
    return old and (
        old["depot_charger"],
        [(c["stop"], sites[c["stop"] - 1], c["charger_type"]) for c in old["charges"]],
    )


def route_options(data, route):
    """Each way to equip one route that satisfies (3), (4), (6), (7) and (8)."""
    pas, _, _ = left_on_route(data, route, 0)
    per_type = []
    for b in route["bus_types"]:
        old = old_assignment(route, b)
        ways = [way for way in assignments(data, route, b) if not old or way == old]
        counts = range(1, pas // data["bus_types"][b]["capacity"] + 3)
        per_type.append([(b, 0, old), *((b, n, way) for n in counts for way in ways)])
    options = (evaluate_route(data, route, picks) for picks in product(*per_type))
    return [option for option in options if option]


def charge_time(data, b, c):
    bus = data["bus_types"][b]
    return F(bus["charge_min"][c], bus["cycles"]) if bus["charging"] == "fast" else 0


def evaluate_route(data, route, picks):
    buses = data["bus_types"]
    new = [(b, n) for b, n, _ in picks if n]
    z = sum(buses[b]["capacity"] * n for b, n in new)
    pas, smallest, left = left_on_route(data, route, z)
    if new and not smallest <= z <= pas + min(buses[b]["capacity"] for b, _ in new) - 1:
        return None
    per_min, running = F(0), {}
    for b, n, way in picks:
        terms = route["bus_types"][b]
        old = terms.get("old") or {"count": 0, "cycle_min": 1}
        if way:
            per_min += F(n) / (terms["cycle_min"] + sum(charge_time(data, b, c) for _, _, c in way[1]))
            per_min += F(old["count"], old["cycle_min"])
            running[b] = (n + old["count"], way)
    diesel = sum(F(n, route["conventional"][b]["cycle_min"]) for b, n in left.items())
    if new and 1 / (per_min + diesel) > route["max_interval_min"]:
        return None
    loads = Counter()
    for b, (n, (at_depot, chosen)) in running.items():
        night = data["sites"][route["depot"]]["night_min"]
        loads[route["depot"], at_depot, "night"] += F(n * buses[b]["charge_min"][at_depot], night)
        for _, p, c in chosen:
            loads[p, c, "peak"] += n if buses[b]["charging"] == "two" else charge_time(data, b, c) * per_min
    on_route = {route["depot"], *(stop["site"] for stop in route["stops"])}
    return {
        "value": worth(data, route, z) if new else 0,
        "capital": sum(buses[b]["capital_cost"] * n for b, n in new),
        "operating": sum(route["bus_types"][b]["operating_cost"] * n for b, n in new),
        "loads": loads,
        "required": [(p, b) for b, _ in new for p in buses[b]["required_sites"] if p in on_route],
    }


def can_be_equipped(data, options):
    """Whether stations, links and transformers exist that satisfy (1), (2), (5) and (9)-(12)."""
    loads = Counter()
    for option in options:
        loads.update(option["loads"])
    least = {}
    for (p, c, _), load in loads.items():
        least[p, c] = max(least.get((p, c), 1), brackets(load))
    required = sorted({pair for option in options for pair in option["required"]})
    capital, operating = (sum(option[key] for option in options) for key in ("capital", "operating"))
    for extra in product(*([(p, c) for c in data["bus_types"][b]["charge_min"]] for p, b in required)):
        wanted = dict.fromkeys(extra, 1) | least
        new = {(p, c): n - data["sites"][p]["old_chargers"].get(c, 0) for (p, c), n in wanted.items()}
        new = {station: n for station, n in new.items() if n > 0}
        fits = all(
            c in data["sites"][p]["charger_types"] and wanted[p, c] <= data["sites"][p]["max_chargers"].get(c, 99)
            for p, c in new
        )
        if fits and can_be_powered(data, new, capital, operating):
            return True
    return False


def can_be_powered(data, new, capital, operating):
    budget, sites, kinds = data["budgets"][0], data["sites"], data["charger_types"]
    if operating + sum(kinds[c]["operating_cost"] * n for (_, c), n in new.items()) > budget["operating"]:
        return False
    capital += sum(kinds[c]["capital_cost"] * n for (_, c), n in new.items())
    opened = sorted({p for p, _ in new if not sites[p]["old_chargers"]})
    for choice in product(*(combinations(sites[p]["links"], data["links_per_site"]) for p in opened)):
        links = dict(zip(opened, choice, strict=True))
        power = Counter()
        for (p, c), n in new.items():
            for q in links.get(p, sites[p]["old_links"]):
                power[q] += kinds[c]["power_kw"] * n
        used = {q: data["transformers"][q] for q in power}
        cost = sum(sites[p]["links"][q] for p, qs in links.items() for q in qs)
        cost += sum(each["capital_cost"] for each in used.values() if not each["used_kw"])
        if capital + cost <= budget["capital"] and all(
            power[q] + each["used_kw"] <= each["output_kw"] for q, each in used.items()
        ):
            return True
    return False


def best_value(data):
    """The optimum of the first year, or None if nothing is feasible."""
    combos = product(*(route_options(data, route) for route in data["routes"].values()))
    affordable = (c for c in combos if sum(option["capital"] for option in c) <= data["budgets"][0]["capital"])
    for options in sorted(affordable, key=lambda options: -sum(option["value"] for option in options)):
        if can_be_equipped(data, options):
            return float(sum(option["value"] for option in options))
    return None


def tiny_instance(seed):
    """Two routes over three shared terminals, with every feature switched on at random."""
    rng = random.Random(seed)
    terminals, transformers = ["x", "y", "z"], ["q1", "q2", "q3"]

    def site(types):
        old = rng.random() < 0.3
        return {
            "charger_types": types,
            "old_chargers": {types[0]: 1} if old else {},
            "old_links": ["q1"] if old else [],
            "max_chargers": {c: rng.randint(1, 3) for c in types if rng.random() < 0.4},
            "links": {q: rng.randint(1, 9) for q in rng.sample(transformers, rng.choice([2, 2, 3]))},
            "night_min": rng.choice([20, 40, 300]),
        }

    def bus():
        charging, cycles = rng.choice([("fast", 1)] * 4 + [("fast", 2), ("single", 1), ("two", 1)])
        return {
            "capacity": rng.choice([40, 55, 70, 100]),
            "capital_cost": rng.randint(25, 50),
            "charge_min": {c: rng.randint(4, 25) for c in rng.choice([["a"], ["a"], ["a", "b"]])},
            "range_km": rng.randint(10, 24) * cycles,
            "charging": charging,
            "cycles": cycles,
            "required_sites": rng.sample(terminals, rng.choice([0, 0, 1])),
        }

    def route():
        counts = {b: rng.randint(1, 2) for b in rng.sample(["d1", "d2"], rng.randint(1, 2))}
        cycle = rng.randint(30, 60)
        bus_types = {
            b: {"cycle_min": cycle - rng.randint(0, 8), "operating_cost": rng.randint(3, 9)} for b in ("e1", "e2")
        }
        if rng.random() < 0.3:
            charges = [] if buses["e1"]["charging"] == "single" else [{"stop": 1, "charger_type": "a"}]
            bus_types["e1"]["old"] = {"count": 1, "cycle_min": cycle + 5, "depot_charger": "a", "charges": charges}
        return {
            "depot": "depot",
            "depot_km": rng.randint(1, 6),
            "stops": [{"site": p, "km": rng.randint(5, 11)} for p in rng.sample(terminals, 2)],
            "max_interval_min": math.ceil(cycle / sum(counts.values()) * rng.uniform(0.9, 1.8)),
            "weight": rng.randint(1, 3),
            "conventional": {b: {"count": n, "cycle_min": cycle + rng.randint(0, 4)} for b, n in counts.items()},
            "bus_types": bus_types,
            "emissions": [[0, 0], [rng.randint(40, 90), rng.randint(10, 90)], [200, rng.randint(90, 200)]],
            "fuel": rng.randint(1, 4),
        }

    buses = {"e1": bus(), "e2": bus()}
    return {
        "model": "fleet",
        "value": rng.choice(["capacity", "emissions", "fuel"]),
        "budgets": [{"capital": rng.randint(80, 330), "operating": rng.randint(15, 60)}],
        "links_per_site": rng.choice([1, 1, 2]),
        "charger_types": {
            c: {"power_kw": rng.choice([100, 200]), "capital_cost": rng.randint(3, 14), "operating_cost": 2}
            for c in "ab"
        },
        "bus_types": buses,
        "conventional_types": {"d1": {"capacity": 45}, "d2": {"capacity": 80}},
        "transformers": {
            q: {"output_kw": rng.choice([400, 700, 1200]), "used_kw": 100 * (q == "q1"), "capital_cost": 8}
            for q in transformers
        },
        "sites": {"depot": site(["a"])} | {p: site(["a", "b"] if p == "x" else ["a"]) for p in terminals},
        "routes": {"r1": route(), "r2": route()},
    }
