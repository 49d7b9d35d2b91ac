"""The tables and keys of a scenario. A key's description says what it accepts."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from bsnet.problem import MAX_SLOT_RATE
from bsnet.scenario.limits import MAX_ANTENNAS, MAX_CELLS, MAX_USERS
from bsnet.scenario.study_table import StudyTable
from bsnet.solvers.settings import Settings

FORMAT_VERSION = 1

_SYNONYMS = {"fdm": "tdm"}


def _spelled(value: object) -> object:
    if not isinstance(value, str):
        return value
    word = "-".join(value.lower().replace("_", " ").split())
    return _SYNONYMS.get(word, word)


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


_Word = BeforeValidator(_spelled)
_Natural = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_whole)]
_Count = Annotated[int, Field(ge=1, lt=2**63), BeforeValidator(_whole)]
_Positive = Annotated[float, Field(gt=0, le=1e100)]
_Metres = Annotated[float, Field(ge=0.001, le=1e6)]
_Milliseconds = Annotated[float, Field(ge=0, le=1e12)]
_Level = Annotated[float, Field(ge=-600, le=600)]
_Rate = Annotated[float, Field(ge=0, le=MAX_SLOT_RATE)]
_Gap = Annotated[float, Field(ge=-60, le=60)]
_Text = Annotated[str, Field(min_length=1)]
_Texts = Annotated[tuple[_Text, ...], Field(min_length=1)]

_METRES = "a distance in metres, from 0.001 to 1e6"
_MILLISECONDS = "a time in ms, from 0 to 1e12"
_COUNT = "a whole number, at least 1"
_RATE = f"a rate in bit/s/Hz from 0 to {MAX_SLOT_RATE:g}"
_GAP = "a loss in dB, of either sign, up to 60"
_CSV = "the path of a CSV file"


def _key(default: object, accepts: str, **bounds: Any) -> Any:
    return Field(default, description=accepts, **bounds)


class Table(BaseModel):
    """A table that takes no unknown key and converts nothing silently."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    def states(self, key: str) -> bool:
        """Whether the user gave this key."""
        return key in self.model_fields_set


class Strongest(Table):
    """Clusters of each user's strongest base stations."""

    strongest: _Count


class Network(Table):
    """The ``[network]`` table."""

    cells: _Count = _key(3, f"a whole number from 1 to {MAX_CELLS}", le=MAX_CELLS)
    antennas: _Count = _key(3, f"a whole number from 1 to {MAX_ANTENNAS}", le=MAX_ANTENNAS)
    users_per_cell: _Count | tuple[_Natural, ...] = _key(
        3, f"a whole number from 1 to {MAX_USERS}, or a list with one for each cell (0 is allowed)"
    )
    cell_radius_m: _Metres = _key(500.0, _METRES)
    user_distance_m: _Metres = _key(400.0, _METRES)
    user_placement: Annotated[Literal["ring", "uniform"] | None, _Word] = _key(
        None, '"ring" or "uniform"'
    )
    min_distance_m: _Metres = _key(10.0, _METRES)
    path_loss_db: _Level = _key(148.1, "the loss at 1 km in dB, from -600 to 600")
    path_loss_slope_db: float = _key(37.6, "dB per decade, from 0 to 100", ge=0, le=100)
    shadowing_db: float = _key(0.0, "a standard deviation in dB, from 0 to 30", ge=0, le=30)
    noise_dbw: _Level | tuple[_Level, ...] = _key(
        -134.0, "a level in dBW from -600 to 600, or a list with one for each user"
    )
    clusters: (
        Annotated[Literal["own-cell", "all"], _Word] | Strongest | tuple[tuple[_Natural, ...], ...]
    ) = _key(
        "own-cell",
        '"own-cell", "all", { strongest = 2 }, or one list of base stations for each user',
    )
    max_power_w: _Positive | tuple[_Positive, ...] | None = _key(
        None, "a power in W above 0, or a list with one for each base station"
    )
    sites: _Text | None = _key(None, _CSV)
    near: tuple[float, float] | None = _key(None, "[latitude, longitude] or [x, y], like the sites")
    users: _Text | None = _key(None, _CSV)


class Channels(Table):
    """The ``[channels]`` table."""

    file: _Text | _Texts | None = _key(None, "a path, or a list of paths")
    variable: _Text | _Texts | None = _key(None, "a variable's name, or a list of names")
    imag: _Text | _Texts | None = _key(None, "a variable's name, or a list of names")
    layout: Annotated[Literal["sionna-rt", "sionna-ofdm", "deepmimo", "quadriga"] | None, _Word] = (
        _key(None, '"sionna-rt", "sionna-ofdm", "deepmimo" or "quadriga"')
    )
    axes: _Texts | None = _key(None, 'a name for each axis, such as ["user", "bs", "antenna"]')
    index: dict[str, _Natural | Annotated[tuple[_Natural, ...], Field(min_length=1)]] | None = _key(
        None, "positions from 0 on named axes, such as { subcarrier = 0, user = [4, 7] }"
    )
    convention: Annotated[Literal["hermitian", "plain"] | None, _Word] = _key(
        None, '"hermitian" for y = h^H x, or "plain" for y = H x'
    )
    subcarriers: _Count | None = _key(None, _COUNT)
    skip_unreachable: bool = _key(False, "true or false")
    serving: tuple[_Natural, ...] | None = _key(None, "a base station, from 0, for each user")


class Service(Table):
    """The ``[service]`` table."""

    scheme: Annotated[Literal["ldm", "tdm"], _Word] = _key("ldm", '"ldm", "tdm" or "fdm"')
    unicast_rate: _Rate | tuple[_Rate, ...] = _key(
        0.5, f"{_RATE}, or a list with one for each user"
    )
    broadcast_rate: _Rate = _key(3.0, _RATE)
    unicast_gap_db: _Gap = _key(0.0, _GAP)
    broadcast_gap_db: _Gap = _key(0.0, _GAP)
    unicast_share: Annotated[Literal["best"], _Word] | Annotated[float, Field(ge=0, le=1)] = _key(
        "best", 'a number from 0 to 1, or "best"'
    )
    tdm_power: Annotated[Literal["sum", "average"], _Word] = _key("sum", '"sum" or "average"')


class Csi(Table):
    """The ``[csi]`` table."""

    error_bound: float = _key(0.0, "ε², a number of at least 0", ge=0, le=1e100)
    scale: Annotated[Literal["relative", "absolute"], _Word] = _key(
        "relative", '"relative" or "absolute"'
    )
    set: Annotated[Literal["per-link", "joint"], _Word] = _key("per-link", '"per-link" or "joint"')


class Algorithm(Table):
    """The ``[algorithm]`` table."""

    start: Annotated[Literal["search", "relaxation"], _Word] = _key(
        Settings.start, '"search" or "relaxation"'
    )
    starts: _Count = _key(Settings.starts, "a whole number from 1 to 1000", le=1000)
    step_size: Annotated[float, Field(gt=0, le=1)] | None = _key(
        Settings.step_size, "a number above 0 and at most 1"
    )
    ascent: Annotated[Literal["quasi-newton", "gradient"], _Word] = _key(
        Settings.ascent, '"quasi-newton" or "gradient"'
    )
    tolerance: float = _key(Settings.tolerance, "a fraction above 0 and below 1", gt=0, lt=1)
    max_steps: _Count = _key(Settings.max_steps, _COUNT)
    max_rounds: _Count = _key(Settings.max_rounds, _COUNT)
    time_limit_s: _Positive | None = _key(Settings.time_limit_s, "a time in seconds above 0")


class BackhaulTable(Table):
    """The ``[backhaul]`` table."""

    latency_ms: _Milliseconds = _key(0.0, _MILLISECONDS)
    jitter_ms: _Milliseconds = _key(0.0, _MILLISECONDS)
    rate_mbps: Annotated[float, Field(ge=1e-9)] | None = _key(None, "a rate in Mbit/s above 0")
    loss: float = _key(0.0, "a probability from 0 to below 1", ge=0, lt=1)
    retransmit_ms: _Milliseconds | None = _key(None, _MILLISECONDS)
    deadline_ms: _Positive | None = _key(None, "a time in ms above 0")


class Tables(Table):
    """All that a scenario file says."""

    format_version: _Count = _key(FORMAT_VERSION, f"{FORMAT_VERSION}, or leave it out")
    seed: _Natural = _key(0, "a whole number from 0 to 2^63 - 1")
    solver: Annotated[Literal["distributed", "central", "conic"] | None, _Word] = _key(
        None, '"distributed", "central" or "conic"'
    )
    network: Network = Network()
    channels: Channels | None = None
    service: Service = Service()
    csi: Csi = Csi()
    algorithm: Algorithm = Algorithm()
    backhaul: BackhaulTable | None = None
    study: StudyTable | None = None


TABLES: dict[str, type[BaseModel]] = {
    "network": Network,
    "channels": Channels,
    "service": Service,
    "csi": Csi,
    "algorithm": Algorithm,
    "backhaul": BackhaulTable,
    "study": StudyTable,
}
