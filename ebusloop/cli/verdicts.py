"""The few lines that `plan`, `simulate` and `run` end with."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from rich.console import RenderableType

from coupling.loop.record import CostPoint, LoopRecord, Risk
from ebusloop.cli.terminal import facts
from ebusloop.report.accounts import notable_unplanned_cost
from ebusloop.report.words import count, long_date, measured, percent, signed
from ebusloop.results.result import Result
from scenarios.plan.plan import Plan

_Row = tuple[str, str]
_SHOWN = 3


def plan_verdict(result: Result, folder: Path) -> list[RenderableType]:
    rows = [_service(result), *_purchases(result), _quality(result.plan), *_notes(result.plan.notes)]
    untested = "Bad days were not tried. `ebusloop simulate` measures this plan; `ebusloop run` makes a reliable one."
    return [facts(f"{result.name}: a plan for the nominal day", rows), untested, _where(folder)]


def simulation_verdict(result: Result, folder: Path) -> list[RenderableType]:
    measured, target = result.simulation or {}, result.scenario.reliability.target
    if measured["reliability_lower"] >= target:
        finding, style = f"the plan meets the reliability target of {_share(target)}", "bold green"
    elif measured["reliability"] >= target:
        finding, style = f"too few days to show that the plan meets the target of {_share(target)}", "bold yellow"
    else:
        finding, style = f"the plan misses the reliability target of {_share(target)}", "bold red"
    rows = [_service(result), *_purchases(result), ("Reliability", _measured(result)), *_passengers(result)]
    rows += _labelled("Even on paper", _first([str(violation) for violation in result.violations]))
    return [facts(f"{result.name}: {finding}", rows, style), *_risks("Top risks", result.risks, result), _where(folder)]


def run_verdict(result: Result, loop: LoopRecord, folder: Path) -> list[RenderableType]:
    met = loop.status == "met"
    finding = f"the plan {'meets' if met else 'misses'} the reliability target of {_share(loop.target)}"
    before = f"{percent(loop.nominal.reliability, 1)} good days, for the plan made for the average day"
    rows = [
        _service(result),
        *_purchases(result),
        ("Reliability before", f"{before} ({count(loop.nominal.buses, 'bus')})"),
        ("Reliability after", _measured(result)),
        *_passengers(result),
        *_premiums(loop, result.plan.currency),
        *([("Why not", loop.reason)] if loop.reason else []),
    ]
    return [
        facts(f"{result.name}: {finding}", rows, "bold green" if met else "bold red"),
        *(
            _risks("Top risks that remain", result.risks, result)
            or _risks("What broke the first plan", loop.nominal_risks, result)
        ),
        _where(folder),
    ]


def _money(amount: float, currency: str) -> str:
    return f"{currency} {amount:,.0f}"


def _share(target: float) -> str:
    return f"{target * 100:g}%"


def _service(result: Result) -> _Row:
    network = result.network
    service = f"{count(network['trips'], 'trip')} on {count(network['routes'], 'route')}"
    distance = measured(network["service_km"], result.scenario.shown_units.distance)
    return "Service", f"{service}, {distance}, on {long_date(result.plan.feed.date)}"


def _purchases(result: Result) -> Iterator[_Row]:
    plan = result.plan
    fleet = Counter(bus.vehicle for bus in plan.buses)
    kinds = f" ({', '.join(f'{number:,} {name}' for name, number in fleet.items())})" if len(fleet) > 1 else ""
    spares = result.scenario.operations.spare_buses
    yield "Buses", f"{len(plan.buses):,}{kinds}" + (f", and {count(spares, 'spare')}" if spares else "")
    yield "Chargers", _chargers(result)
    extra = notable_unplanned_cost(result)
    simulated = f", plus {_money(extra, plan.currency)} of electricity on the simulated days" if extra else ""
    yield "Annual cost", _money(plan.annual_cost, plan.currency) + simulated


def _chargers(result: Result) -> str:
    plan, types = result.plan, result.scenario.chargers
    parts = []
    for name, number in Counter(name for site in plan.sites for name in site.plug_chargers).items():
        sites = [site.name for site in plan.sites if name in site.plug_chargers]
        where = sites[0] if len(sites) == 1 else count(len(sites), "site")
        parts.append(f"{number:,} × {types[name].power_kw:g} kW at {where}")
    existing = plan.chargers - sum(plugs.new for site in plan.sites for plugs in site.plugs)
    details = ", ".join(parts) + (f"; {existing:,} already there" if existing else "")
    return f"{plan.chargers:,} ({details})" if parts else "none"


def _quality(plan: Plan) -> _Row:
    if plan.status == "optimal":
        quality = "proven optimal"
    elif plan.gap is None:
        quality = "not proven optimal"
    else:
        quality = f"no plan can be more than {percent(plan.gap, 1)} cheaper"
    return "Planner", f"{plan.strategy}; verified; {quality}"


def _measured(result: Result) -> str:
    measured = result.simulation or {}
    # A lower bound is rounded down, so that it stays one.
    lower = int(measured["reliability_lower"] * 1000 + 1e-9) / 1000
    days = f"{measured['good_days']:,} of {measured['days']:,}"
    return f"{percent(measured['reliability'], 1)} good days ({days}); at least {lower:.1%} with 95% confidence"


def _passengers(result: Result) -> Iterator[_Row]:
    """Crowding and punctuality, which a good day covers only if the scenario says so."""
    measured, reliability = result.simulation or {}, result.scenario.reliability
    if measured.get("passengers") and measured.get("on_time_share") is not None:
        counted = "" if (reliability.on_time, reliability.left_behind) != (None, None) else "; neither makes a day bad"
        left_behind = f"{measured['left_behind']:,.0f} of {measured['passengers']:,.0f} a day left behind by a full bus"
        yield "Passengers", f"{percent(measured['on_time_share'], 1)} of calls on time, {left_behind}{counted}"


def _premiums(loop: LoopRecord, currency: str) -> Iterator[_Row]:
    def premium(point: CostPoint, which: str) -> str:
        extra = _money(abs(point.annual_cost - loop.nominal.annual_cost), currency)
        direction = "more" if point.annual_cost >= loop.nominal.annual_cost else "less"
        chosen = " (this plan)" if loop.returned == which else ""
        return f"{signed(percent(point.premium, 1))}: {extra} a year {direction}{chosen}"

    yield "Premium, re-planning", premium(loop.own, "loop")
    if baseline := loop.baseline:
        margin = f"{percent(baseline.margin)} on all consumption"
        if not baseline.met:
            margin += f", which gives only {percent(baseline.reliability, 1)} good days"
        yield "Premium, one margin", f"{premium(baseline, 'baseline')}, with {margin}"


def _risks(title: str, risks: Sequence[Risk], result: Result) -> list[RenderableType]:
    units = result.scenario.shown_units
    rows = [(f"{rank}.", f"{units.risk_text(risk.text)} {risk.advice}") for rank, risk in enumerate(risks[:_SHOWN], 1)]
    return [facts(title, rows)] if rows else []


def _notes(notes: Sequence[str]) -> list[_Row]:
    return _labelled("Notes", _first(notes))


def _first(lines: Sequence[str]) -> list[str]:
    more = [f"and {len(lines) - _SHOWN:,} more, in summary.json"] if len(lines) > _SHOWN else []
    return [*lines[:_SHOWN], *more]


def _labelled(label: str, lines: Sequence[str]) -> list[_Row]:
    return [("" if number else label, line) for number, line in enumerate(lines)]


def _where(folder: Path) -> str:
    return f"Report: {folder / 'report.html'}"
