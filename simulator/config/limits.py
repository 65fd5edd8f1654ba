"""How large a simulation may be. A larger case can still be read, and its stored results opened."""

from markets.system.case import Case
from markets.system.size_limits import check_size
from simulator.config.settings import Config

MAX_DEVICES = 1_000
MAX_RESERVES = 100
MAX_CONNECTIONS = 1_000
MAX_FARM_TABLES = 200  # each copies every series of wind
MAX_OUTAGES = 20_000


def check_tables(config: Config) -> None:
    """Refuse a configuration with too many tables of one kind, before any is applied."""
    for key, tables, limit in (
        ("storage.devices", config.storage.devices, MAX_DEVICES),
        ("reserves", config.reserves, MAX_RESERVES),
        ("connections", config.connections, MAX_CONNECTIONS),
        ("wind.farms", config.wind.farms, MAX_FARM_TABLES),
        ("outages", config.outages, MAX_OUTAGES),
    ):
        check_size("The configuration", len(tables), limit, f"tables under [{key}]")


def check_market_size(case: Case) -> None:
    """Refuse a case that is too large, once the configuration has changed it."""
    subject = f"The market of {case.name!r}"
    check_size(subject, len(case.storage), MAX_DEVICES, "storage devices")
    check_size(subject, len(case.reserves), MAX_RESERVES, "reserve products")
