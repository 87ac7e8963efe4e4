"""Reads a path of labels as a vehicle block."""

from opt.graph.design import DesignDay
from opt.graph.records import DEPOT_NODE, NONE, TRIP_NODE, Records
from opt.search.master import Master
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, Step, VehicleBlock


def block_of(design: DesignDay, master: Master, labels: Records) -> VehicleBlock:
    """When and how fast the bus charges at its depot is left to the charging schedule."""
    hardware = master.hardware
    nodes = master.nodes.records[labels["node"]]
    steps: list[Step] = []

    def stay_at_depot() -> None:
        if steps and not isinstance(steps[-1], DepotStay):
            steps.append(DepotStay())

    for label, node in zip(labels, nodes, strict=True):
        is_layover = bool(steps) and isinstance(steps[-1], ServiceTrip) and node["kind"] == TRIP_NODE
        may_stretch = bool(is_layover and label["first"]["site"] == NONE)
        for session in (label["first"], label["session"]):
            if session["site"] >= hardware.depots:
                site = hardware.sites[session["site"]]
                span_s = (float(session["start_s"]), float(session["end_s"]))
                steps.append(ChargingSession(site.id, design.charger_at(site), *span_s, stretch=may_stretch))
            elif session["site"] != NONE:
                stay_at_depot()
        if node["kind"] == TRIP_NODE:
            steps.append(ServiceTrip(int(node["trip"])))
        elif node["kind"] == DEPOT_NODE:
            stay_at_depot()
    stay_at_depot()
    subfleet = design.subfleets[master.problem.layers["subfleet"][nodes[0]["layer"]]]
    return VehicleBlock(subfleet.vehicle, subfleet.depot, tuple(steps))
