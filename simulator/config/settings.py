"""The whole configuration of a run, composed of each package's settings."""

from collections.abc import Iterator, Mapping
from math import isfinite
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    JsonValue,
    ValidationError,
    create_model,
    field_serializer,
)

from agents.settings import RivalrySettings, StorageOwnerSettings, ThermalOwnerSettings, is_custom
from markets.commitment import CommitmentSettings
from markets.errors import InputError
from markets.operation.real_time.settings import RealTimeSettings
from markets.readers import BUILT_IN
from markets.readers.paths import user_path
from markets.readers.prices.reader import split_source
from markets.readers.pypsa.settings import PypsaSettings
from markets.readers.tabular.files import read_text
from markets.readers.toml import check_plain, parse_toml
from markets.settings import (
    DESIGNS,
    ConnectionSettings,
    ForcedOutageSettings,
    MarketSettings,
    MitigationSettings,
    NetworkSettings,
    OutageSettings,
    Settings,
)
from markets.system.bids import VirtualSettings
from markets.system.currency import PATTERN
from markets.system.numbers import declared, defaults
from markets.system.prices import PriceSettings
from markets.system.procurement import ReserveSettings
from markets.system.storage import Storage
from scenarios import WindSettings
from simulator.config.dotted import assign, explain, refuse_switches
from simulator.config.investment import InvestmentSettings
from simulator.config.scaling import LoadSettings, RenewableSettings

MAX_DAYS = 36_600
MAX_KEPT_SCENARIOS = 1000  # each is a pair of LPs in memory
_MAX_FILE_BYTES = 10_000_000


class _Placed(Settings, coerce_numbers_to_str=True):
    """An asset of the case to change, or a new one. What is not given stays as it is."""

    bus: str | None = Field(None, description="Where it stands.")
    owner: str | None = Field(None, min_length=1, description="Who owns it.")
    remove: bool = Field(False, description="Take it out of the case.")


def _settings_of(kind: type) -> type[Settings]:
    """A setting for each number that a kind of thing declares, and that has a default."""
    fields: dict[str, Any] = {}
    for name, default in defaults(kind).items():
        number = declared(kind)[name]
        bounds = {"ge": number.least, "gt": number.above, "le": number.most}
        finite: dict[str, Any] = {key: bound for key, bound in bounds.items() if isfinite(bound)}
        if number.setting:
            description = f"{number.description} Default {default:g}."
            fields[name] = float | None, Field(None, description=description, **finite)
    return create_model(f"{kind.__name__}Numbers", __base__=Settings, **fields)


class DeviceSettings(_settings_of(Storage), _Placed, coerce_numbers_to_str=True):  # type: ignore[misc]
    power_mw: float | None = Field(None, gt=0, description="Rating.")
    energy_mwh: float | None = Field(None, gt=0, description="Capacity.")
    initial_soc_mwh: float | None = Field(None, ge=0, description="Default: as full as before.")
    charge_mw: float | None = Field(None, ge=0, description="Charging rating. Default: power_mw.")


def _a_class(name: str) -> str:
    if not is_custom(name):
        raise ValueError(f"should name a class as file.py:Class, not {name!r}")
    return name


class RuleSettings(Settings):
    use: Annotated[str, AfterValidator(_a_class)] = Field(
        description="Its class, as file.py:Class."
    )
    options: dict[str, JsonValue] = Field({}, description="The arguments of that class.")


class FarmSettings(_Placed):
    capacity_mw: float | None = Field(None, gt=0, description="Its series scale with this.")


def _as_given(owners: Mapping[str, Settings]) -> dict[str, Any]:
    """Such a table holds only its own keys, or it would hide those that it falls back on."""
    return {name: own.model_dump(mode="json", exclude_unset=True) for name, own in owners.items()}


class StorageSettings(StorageOwnerSettings):
    case_devices: bool = Field(True, description="false: keep only those under [storage.devices].")
    rivalry: RivalrySettings = Field(RivalrySettings(), description="Among several owners.")
    devices: dict[str, DeviceSettings] = Field({}, description="Add, move or resize a device.")
    owners: dict[str, StorageOwnerSettings] = Field({}, description="One owner's own settings.")

    _owners = field_serializer("owners")(staticmethod(_as_given))

    def of(self, owner: str) -> StorageOwnerSettings:
        return StorageOwnerSettings.overridden_by(self, self.owners.get(owner))


class ThermalSettings(ThermalOwnerSettings):
    ownership: dict[str, tuple[str, ...]] = Field(
        {}, description='Gives generators to an owner: NAME = ["g1", "g2"].'
    )
    owners: dict[str, ThermalOwnerSettings] = Field({}, description="One owner's own settings.")

    _owners = field_serializer("owners")(staticmethod(_as_given))

    def of(self, owner: str) -> ThermalOwnerSettings:
        return ThermalOwnerSettings.overridden_by(self, self.owners.get(owner))


class WindAndFarmSettings(WindSettings):
    keep: int = Field(
        10, ge=1, le=MAX_KEPT_SCENARIOS, description="Scenarios left after reduction."
    )
    offer: Literal["forecast", "hedged"] | None = Field(
        None, description="A day ahead: forecast, or hedged. Default: hedged in the full design."
    )
    farms: dict[str, FarmSettings] = Field({}, description="Add, move or resize a wind farm.")


class ReadingSettings(Settings):
    timezone: str | None = Field(None, description="Of a case folder's time stamps.")
    date_order: Literal["dmy", "mdy"] | None = Field(None, description="Where dates are ambiguous.")
    stamps_at: Literal["start", "end"] | None = Field(
        None, description="The edge of its interval that a stamp marks, where a file does not say."
    )
    susceptance: Literal["matpower", "powermodels"] = Field(
        "matpower", description="How a MATPOWER branch becomes a DC line."
    )


class Config(Settings):
    """`Config(days=7, storage={"strategy": "daily"})`. A bad setting raises `InputError`."""

    case: str = Field(
        "rts24",
        description="rts24, rts73, rts-gmlc, a case folder, a .m file, a PyPSA network, or a file "
        "of prices.",
    )
    case_order: Literal["names", "rows"] = Field(
        "names", description="Of buses, lines and units. Under rows, their order can move results."
    )
    start_day: int = Field(0, ge=0, le=MAX_DAYS, description="Days and hours count from 0.")
    days: int | None = Field(
        None,
        ge=1,
        le=MAX_DAYS,
        description="Default: a year, or all of a shorter case or of a file of prices.",
    )
    seed: int = Field(1, ge=0, lt=2**63, description="Of every random stream.")
    currency: str | None = Field(
        None, pattern=PATTERN, description="Such as EUR, for the pages. Default: the case's, or $."
    )
    prices: PriceSettings = Field(PriceSettings(), description="Where the case is a file of them.")
    network: NetworkSettings = Field(NetworkSettings(), description="Line limits.")
    market: MarketSettings = Field(MarketSettings(), description="The ISO's rules.")
    real_time: RealTimeSettings = Field(RealTimeSettings(), description="The rolling market.")
    reserves: dict[str, ReserveSettings] = Field({}, description="Products that the ISO buys.")
    mitigation: MitigationSettings = Field(MitigationSettings(), description="Its thresholds.")
    outages: tuple[OutageSettings, ...] = Field((), description="Planned outages of units.")
    forced_outages: ForcedOutageSettings = Field(ForcedOutageSettings(), description="Random ones.")
    fuel_prices: dict[str, float] = Field({}, description="$/MMBtu by fuel, for the whole run.")
    load: LoadSettings = Field(LoadSettings(), description="Scales the case's load.")
    renewables: dict[str, RenewableSettings] = Field(
        {}, description="Scale or price a kind, such as solar, or one farm or plant."
    )
    connections: dict[str, ConnectionSettings] = Field({}, description="Shared by several units.")
    virtual: dict[str, VirtualSettings] = Field({}, description="Traders between the two markets.")
    rules: dict[str, RuleSettings] = Field({}, description="Market rules of your own.")
    storage: StorageSettings = Field(StorageSettings(), description="Storage owners.")
    thermal: ThermalSettings = Field(ThermalSettings(), description="Thermal owners.")
    wind: WindAndFarmSettings = Field(WindAndFarmSettings(), description="Scenarios of tomorrow.")
    commitment: CommitmentSettings = Field(
        CommitmentSettings(), description="Used when `market.commitment` is not none."
    )
    investment: InvestmentSettings = Field(
        InvestmentSettings(), description="For `gridbid invest`."
    )
    pypsa: PypsaSettings = Field(PypsaSettings(), description="Where the case is its network.")
    reading: ReadingSettings = Field(ReadingSettings(), description="How a case's files are read.")

    _reserves = field_serializer("reserves")(staticmethod(_as_given))

    # Mesa's batch_run takes anything iterable for a list of values.
    __iter__ = None  # type: ignore[assignment]

    def __init__(self, /, **settings: Any) -> None:
        check_plain(settings, "The configuration")
        if isinstance(settings.get("case"), Path):
            settings["case"] = str(settings["case"].absolute())
        if type(settings.get("wind")) is WindSettings:
            settings["wind"] = settings["wind"].model_dump()
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(explain(error, Config)) from None
        refuse_switches(settings, self)

    @classmethod
    def from_file(cls, path: str | Path, settings: Mapping[str, Any] | None = None) -> Self:
        """Read a TOML file, and apply dotted `settings`. Relative paths start at the file."""
        return cls.from_table(read_toml(user_path(path)), settings, user_path(path).parent)

    @classmethod
    def from_table(
        cls,
        table: Mapping[str, Any],
        settings: Mapping[str, Any] | None = None,
        folder: str | Path = ".",
    ) -> Self:
        """From nested tables and dotted `settings`. Relative paths start at `folder`."""
        return cls(**assign(table, settings or {}))._anchored(Path(folder).absolute())

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """A copy with these dotted keys changed, such as `{"storage.discount": 0.5}`."""
        return type(self)(**assign(self._to_change(), settings))

    def to_dict(self) -> dict[str, Any]:
        """The settings, as JSON data that `Config(**data)` takes back. Those that the case has
        yet to decide are left out."""
        data = self.model_dump(mode="json")
        if self.market.design == "case":
            for key in DESIGNS["case"].keys() - self.market.model_fields_set:
                del data["market"][key]
        return data

    @property
    def reserve_prices(self) -> dict[str, str]:
        """Where the price of each reserve is, in a case that is a file of prices."""
        return {name: own.price for name, own in self.reserves.items() if own.price}

    def _to_change(self) -> dict[str, Any]:
        """`to_dict`, without making what a design has set look as if it were set by hand."""
        data = self.to_dict()
        for key in {"design", *DESIGNS["full"]} - self.market.model_fields_set:
            data["market"].pop(key, None)
        if "start_day" not in self.model_fields_set:  # `invest` then chooses its own days
            del data["start_day"]
        return data

    def _anchored(self, folder: Path) -> Self:
        data = self._to_change()
        if self.case and self.case not in BUILT_IN:
            path = folder / _from_home(self.case)
            # A bare word that is no file stays as it is, to be answered with the nearest name.
            if path.exists() or len(Path(self.case).parts) > 1:
                data["case"] = str(path)
        for table, key in own_classes(data):
            table[key] = str(folder / _from_home(table[key]))
        series = [(data["prices"], "real_time"), (data["prices"], "net_load")]
        for table, key in (*series, *((own, "price") for own in data["reserves"].values())):
            file, _ = split_source(table.get(key) or "")
            if file and (folder / _from_home(file)).exists():
                table[key] = str(folder / _from_home(file)) + table[key].removeprefix(file)
        if is_custom(own := self.investment.strategy or ""):
            data["investment"]["strategy"] = str(folder / _from_home(own))
        return type(self)(**data)


def case_title(config: Config) -> str:
    """What a heading calls the case. `gridbid init` names every case folder "case"."""
    path = Path(config.case)
    return f"{path.parent.name}/case" if path.name == "case" and path.parent.name else path.name


def own_classes(settings: Mapping[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    """Each table of `Config.to_dict()`, and the key in it, that names a `file.py:Class`."""
    for kind, key in (("storage", "strategy"), ("thermal", "policy")):
        for table in (settings[kind], *settings[kind]["owners"].values()):
            if is_custom(table.get(key, "")):
                yield table, key
    for table in settings["rules"].values():
        yield table, "use"


def _from_home(path: str) -> Path:
    """Any other relative path stays so, since it does not start at the working folder."""
    return user_path(path) if path.startswith("~") else Path(path)


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path, _MAX_FILE_BYTES), path)
