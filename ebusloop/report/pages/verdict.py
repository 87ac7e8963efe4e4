"""The top of a plan's report: what to buy, what it costs, how reliable it is, and the top risks."""

from collections.abc import Sequence

from coupling.loop.record import Risk
from ebusloop.record import PlanRecord
from ebusloop.report import words
from ebusloop.report.accounts import Purchase, Year, notable_unplanned_cost, purchases
from ebusloop.report.blocks import Cell, Finding, Findings, Stat, Table, Tone, Verdict
from ebusloop.report.words import count, measured, money, number, percent
from scenarios.units.display import ShownUnit, Units

TOP_RISKS = 3


def verdict(result: PlanRecord, year: Year) -> Verdict:
    plan, bought = result.plan, purchases(result.world, result.plan)
    headline, tone = _headline(result)
    buses, chargers = (sum(item.amount for item in bought if item.kind == kind) for kind in ("bus", "charger"))
    investment = f"{money(sum(item.cost for item in bought), plan.currency)} to invest"
    units = result.scenario.shown_units
    unit_cost = units.distance.per(plan.annual_cost / max(year.service_km, 1))
    cost_note = f"{plan.currency} {number(unit_cost, 2)} for each {units.distance.one} in service"
    if extra := notable_unplanned_cost(result):
        cost_note = f"Plus {money(extra, plan.currency)} of electricity in simulation"
    stats = [
        Stat("To buy", f"{count(buses, 'bus')}, {count(chargers, 'charger')}", investment),
        Stat("Cost a year", money(plan.annual_cost, plan.currency), cost_note),
        _reliability(result, tone),
        _emissions(year, units.large_mass),
    ]
    return Verdict(headline, _lead(result), tone, stats, [_purchases(bought, plan.currency), _risks(result)])


def _headline(result: PlanRecord) -> tuple[str, Tone]:
    found, target = result.simulation, result.scenario.reliability.target
    if found is None:
        return "A plan for the average day, not yet tested on bad ones", "plain"
    works = f"The plan works on {percent(found['reliability'], 1).replace('.0%', '%')} of days"
    if found["good_days"] in (0, found["days"]):
        works = f"The plan {'works' if found['good_days'] else 'fails'} on every simulated day"
    if result.loop.status == "met" if result.loop else found["reliability_lower"] >= target:
        return f"{works} and meets the {words.target(target)} target", "good"
    if found["reliability"] >= target:
        return f"{works}, but the {words.target(target)} target is not yet proven", "plain"
    return f"{works} and misses the {words.target(target)} target", "bad"


def _lead(result: PlanRecord) -> str:
    loop = result.loop
    if result.simulation is None:
        return "A plan that just fits the average day tends to fail on cold, slow or busy ones. Test it before you buy."
    if loop is None:
        meaning = "On a good day, no battery runs too low and no trip is lost or delayed for lack of charge."
        meaning += _passengers(result)
        if not (bad_days := result.simulation["days"] - result.simulation["good_days"]):
            return meaning
        hit = round(int(result.tables["buses"]["bad_days"].sum()) / bad_days)
        if not hit:
            return meaning
        return f"{meaning} A bad day hits about {hit:,} of the {count(len(result.plan.buses), 'bus')}."
    if loop.status == "not_met" and loop.reason:
        return words.sentence(loop.reason)
    extra = result.plan.annual_cost - loop.nominal.annual_cost
    first = f"The plan made for the average day worked on {percent(loop.nominal.reliability)} of days."
    if len(loop.iterations) == 1 and loop.returned == "loop":
        return f"{first} It needed no change."
    if extra <= 0:
        return f"{first} This one costs no more."
    premium = percent(extra / loop.nominal.annual_cost, 1)
    return f"{first} Making it reliable costs {money(extra, result.plan.currency)} a year more ({premium})."


def _passengers(result: PlanRecord) -> str:
    found, reliability = result.simulation or {}, result.scenario.reliability
    if not found.get("passengers") or found.get("on_time_share") is None:
        return ""
    counts = (reliability.on_time, reliability.left_behind) != (None, None)
    return (
        f" {'Your criteria for passengers count too' if counts else 'Crowding and lateness do not count'}: "
        f"{percent(found['on_time_share'])} of calls are on time, and {number(found['left_behind'], 0)} people a day "
        "are left behind."
    )


def _reliability(result: PlanRecord, tone: Tone) -> Stat:
    if (found := result.simulation) is None:
        return Stat("Good days", "Not tested", "No days were simulated")
    bound = f"At least {words.at_least(found['reliability_lower'])}, with 95% confidence"
    if not found["good_days"]:
        bound = f"The target is {words.target(result.scenario.reliability.target)}"
    return Stat("Good days", f"{found['good_days']:,} of {found['days']:,}", bound, tone)


def _emissions(year: Year, unit: ShownUnit) -> Stat:
    saved_t = year.diesel_co2_t - year.co2_t
    if not year.diesel_co2_t:
        return Stat("CO₂ a year", measured(year.co2_t, unit))
    share, direction = percent(abs(saved_t) / year.diesel_co2_t), "less" if saved_t >= 0 else "more"
    return Stat("CO₂ against diesel", f"{share} {direction}", f"{measured(abs(saved_t), unit)} a year {direction}")


def _purchases(bought: Sequence[Purchase], currency: str) -> Table:
    rows: list[list[str | Cell]] = [
        [Cell(item.name, item.detail), number(item.amount), number(item.cost, 0)] for item in bought
    ]
    total = ["Total", "", number(sum(item.cost for item in bought), 0)]
    return Table("What to buy", ["", "Number", f"Price ({currency})"], rows, total=total, half=True)


def risk_findings(title: str, risks: Sequence[Risk], units: Units, half: bool = False) -> Findings | None:
    def how_often(share: float) -> str:
        return f"{percent(share, 1 if share < 0.1 else 0)} of days"

    items = [
        Finding(units.risk_text(risk.text), [risk.advice], how_often(risk.bad_days / risk.days), "bad")
        for risk in risks
    ]
    return Findings(title, items, half) if items else None


def _risks(result: PlanRecord) -> Findings | None:
    if result.simulation is None:
        return None
    units = result.scenario.shown_units
    if result.risks:
        return risk_findings("Top risks", result.risks[:TOP_RISKS], units, half=True)
    items = [
        Finding(f"Nothing failed in {count(result.simulation['days'], 'simulated day')}.", (), "No failure", "good")
    ]
    solved = result.loop.nominal_risks[: TOP_RISKS - 1] if result.loop else ()
    items += [Finding(units.risk_text(risk.text), ["In the first plan."], "Solved") for risk in solved]
    return Findings("Top risks", items, half=True)
