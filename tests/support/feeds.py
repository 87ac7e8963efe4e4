"""A GTFS feed small enough to check by hand. Stops lie on the equator, whole kilometres east of 10° E."""

import csv
import io
import zipfile

import xlsxwriter

from tests.support.worlds import DEGREES_PER_KM


def lon(east_km):
    return f"{10 + east_km * DEGREES_PER_KM:.7f}"


def lat(north_km):
    return f"{north_km * DEGREES_PER_KM:.7f}"


def shape(shape_id, *points_km):
    """Rows of shapes.txt through points given as (east, north)."""
    return [[shape_id, lat(north), lon(east), number] for number, (east, north) in enumerate(points_km, 1)]


def calls(trip_id, *stops):
    """Rows of stop_times.txt from (stop_id, time) or (stop_id, time, shape_dist_traveled)."""
    return [[trip_id, time, time, stop, 10 * n, *(rest or [""])] for n, (stop, time, *rest) in enumerate(stops, 1)]


WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
HEADERS = {
    "agency": ["agency_id", "agency_name", "agency_url", "agency_timezone"],
    "routes": ["route_id", "agency_id", "route_short_name", "route_long_name", "route_type"],
    "stops": ["stop_id", "stop_name", "stop_lat", "stop_lon", "parent_station"],
    "calendar": ["service_id", *WEEKDAYS, "start_date", "end_date"],
    "calendar_dates": ["service_id", "date", "exception_type"],
    "trips": ["route_id", "service_id", "trip_id", "block_id", "shape_id"],
    "stop_times": ["trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence", "shape_dist_traveled"],
    "shapes": ["shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"],
    "frequencies": ["trip_id", "start_time", "end_time", "headway_secs"],
    "transfers": ["from_trip_id", "to_trip_id", "transfer_type"],
}
# The stops are 4 and 6 km apart. Between the last two the road goes 1 km north and back: 4 + 8 = 12 km.
_ROAD = [(0, 0), (2, 0), (4, 0), (4, 1), (10, 1), (10, 0)]
ROWS = {
    "agency": [["A", "Équateur Bus", "https://example.org", "Europe/Paris"]],
    "routes": [["01", "A", "1", "Gare, Hôpital", 3]],
    "stops": [
        ["007", "Gare", lat(0), lon(0), ""],
        ["M", "Marché", lat(0), lon(4), ""],
        ["H", "Hôpital", lat(0), lon(10), ""],
    ],
    "calendar": [["week", 1, 1, 1, 1, 1, 0, 0, "20260302", "20260331"]],
    "trips": [["01", "week", "001", "B1", "out"], ["01", "week", "002", "B1", "back"]],
    "stop_times": [
        *calls("001", ("007", "06:05:00"), ("M", "06:15:00"), ("H", "06:35:00")),
        *calls("002", ("H", "07:00:00"), ("M", "07:20:00"), ("007", "07:30:00")),
    ],
    "shapes": [*shape("out", *_ROAD), *shape("back", *reversed(_ROAD))],
}


# 1 kWh/km and nothing else, no losses or connect times, and the depot at the first stop.
PLAIN_SETTINGS = {
    "vehicles.standard": {"kwh_per_km": 1, "kwh_per_min": 0, "charging_curve": [[0, 1000]]},
    "chargers.*": {"efficiency": 1, "connect_s": 0, "changeover_s": 0},
    "depots.depot.stop": "007",
    "demand.scale": 0,
    "weather.temperature_c": 18,
}
OPERATOR_TABLES = {
    "blocks.csv": "bus,trip_id,vehicle_type\n0042,001,standard\n0042,002,Standard\n",
    "chargers.csv": "site,plugs,power_kw\nHôpital,1,60\ndepot,2,150\n",
    "charging.csv": "bus,site,start,end\n0042,H,6:40,6:45\n0042,depot,23:30,1:15\n",
}
SIMBA_SCHEDULE = """\
rotation_id,line,departure_name,departure_time,arrival_time,arrival_name,distance,vehicle_type
01,,Dépôt,2026-03-03T05:50:00,2026-03-03T06:00:00,Gare,2500,AB
01,L1,Gare,2026-03-03T06:05:00,2026-03-03T06:35:00,Hôpital,12000,AB
01,L1,Hôpital,2026-03-03 23:40:00,2026-03-04 00:20:00,Dépôt,14500,AB
02,N1,Dépôt,2026-03-04T00:30:00,2026-03-04T01:00:00,Dépôt,5000,AB
"""


def csv_text(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return text.getvalue()


def workbook(sheets, number_formats=None):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        formats = {column: book.add_format({"num_format": code}) for column, code in (number_formats or {}).items()}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    sheet.write(number, column, cell, formats.get(column))
    return data.getvalue()


def feed_files(**changes):
    """By file name. A change is a table's rows, its whole text or bytes, or None to leave it out."""
    return {
        f"{name}.txt": csv_text([HEADERS[name], *rows]) if isinstance(rows, list) else rows
        for name, rows in (ROWS | changes).items()
        if rows is not None
    }


def write_files(path, files):
    """Into a zip or a folder, by the path's suffix."""
    files = {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in files.items():
                archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    else:
        for name, data in files.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_bytes(data)
    return path


def write_feed(path, **changes):
    return write_files(path, feed_files(**changes))


def timetable(network):
    """All that planning takes from a network, in a form that compares."""
    stops, visits = network.stops, network.visits
    rows = [
        (stops.id[stop], stops.name[stop], round(stops.lat[stop], 6), round(stops.lon[stop], 6), at, off, round(km, 3))
        for stop, at, off, km in zip(visits.stop, visits.arrival_s, visits.departure_s, visits.link_km, strict=True)
    ]
    routes = [network.routes.id[route] for route in network.trips.route]
    return network.name, network.date, network.trips.id, network.trips.block, routes, rows
