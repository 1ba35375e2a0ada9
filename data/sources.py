"""Sources: how another party's files of series are laid out, so that they can be used as they come."""

import re
import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from .clock import READING_MINUTES
from .errors import suggest

SIGNATURE = "recognised_by"  # of a shipped source: columns that only its files have together
MW_PER_UNIT = {"MW": 1, "kW": 1e-3, "GW": 1e3, "MWh": 1, "kWh": 1e-3, "GWh": 1e3}


def known_zone(name: str) -> str:
    """A time zone's own name. Raises ValueError for one that does not exist."""
    try:
        return ZoneInfo("UTC" if name.upper() == "UTC" else name).key
    except (KeyError, ValueError, OSError):
        raise ValueError("It must be a time zone such as Europe/Berlin") from None


def _as_texts(value: Any) -> Any:
    """Accept one for several, and numbers as text."""
    return [str(each) for each in value] if isinstance(value, list | tuple) else [str(value)]


Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]


class Source(BaseModel):
    """One kind of series, from the files whose names match. In names of files, columns and labels, * is any text."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    like: str | None = None
    """A shipped source, which the other keys amend."""
    files: Texts
    """The names of its files. They may be zipped or gzipped."""
    kind: Literal["forecasts", "actuals"]
    """`forecasts` or `actuals`. Two sources may read one file."""
    time: Texts = ()
    """The column of times or of ranges of time, or those of date and time. Unset: as in our own tables."""
    hour: str | None = None
    """A column of hours ending. `time` is then the date."""
    repeated: str | None = None
    """A column that tells the two autumn hours apart: by a flag on the second, or by a name such as EDT."""
    time_zone: Annotated[str, AfterValidator(known_zone)] | None = None
    """The zone of times without an offset. Unset: the one that their header names, else the market's."""
    stamps: Literal["begin", "end", "instant", "counted"] = "begin"
    """Times `begin` or `end` an interval, or are `instant` readings to average. `counted` hours run from 1 to 25."""
    minutes: int | None = Field(default=None, gt=0, le=1440, multiple_of=READING_MINUTES)
    """How long a row lasts. Unset: as in our own tables."""
    date_order: Literal["dmy", "mdy"] | None = None
    """As the setting."""
    decimal: Literal["point", "comma"] | None = None
    """As the setting."""
    issued_at: str | None = None
    """A column that says when each row was issued."""
    series: Texts = ()
    """The columns whose cells label each row's series."""
    value: str | None = None
    """The column of values, or with * several, where * is the label. Unset: `mw`, or all other columns."""
    unit: Literal["MW", "kW", "GW", "MWh", "kWh", "GWh"] = "MW"
    """`MW`, `kW` or `GW`; or the energy in a row's time, as `MWh`, `kWh` or `GWh`."""
    where: dict[str, Texts] = {}
    """By column, the values of the rows that count."""
    names: dict[str, str] = {}
    """By label, the market's series. Labels that share one are added up."""
    prefix: str = ""
    """Put before any other label to give its series, such as `load:`."""
    ignore: Texts = ()
    """The labels to leave out, unless `names` has them. `*` leaves out all others."""

    @model_validator(mode="before")
    @classmethod
    def _with_shipped(cls, values: Any) -> Any:
        """A shipped source is copied in, so that a stored file's reading never changes with a release."""
        values = {"like": values} if isinstance(values, str) else values
        like = values.get("like") if isinstance(values, dict) else None
        if not isinstance(like, str) or values.keys() >= cls.model_fields.keys():
            return values
        if like not in shipped():
            raise ValueError(f"No source '{like}' is shipped.{suggest(like, shipped()).removesuffix('?')}")
        return {key: value for key, value in shipped()[like].items() if key != SIGNATURE} | values

    @model_validator(mode="after")
    def _hours_have_a_date(self) -> Self:
        if self.hour and len(self.time) != 1:
            raise ValueError("With hour, time must be the one column of dates")
        return self

    def reads(self, file_name: str) -> bool:
        """Whether a file is one of its own, packed or not."""
        unpacked = re.sub(r"(?i)\.(zip|gz)$", "", file_name)
        return any(matched(pattern, name) is not None for pattern in self.files for name in (file_name, unpacked))

    def __hash__(self) -> int:
        return hash(self.model_dump_json())


def as_marks(source: Source | None) -> dict[str, Any]:
    """A file's source as the store keeps it beside the file."""
    return {"source": source.model_dump(mode="json")} if source else {}


def source_in(marks: Mapping[str, Any]) -> Source | None:
    """The source that `as_marks` kept."""
    return Source.model_validate(marks["source"]) if "source" in marks else None


def matched(pattern: str, text: str) -> str | None:
    """What the pattern's * stand for in the text, or None. Letter case and spacing do not matter."""
    match = _compiled(pattern).fullmatch(" ".join(text.split()))
    return match and " ".join(match.groups()).strip()


@cache
def shipped() -> dict[str, dict[str, Any]]:
    """The keys of the grid operators' sources, by name."""
    return tomllib.loads((files("rsced.data") / "sources.toml").read_text(encoding="utf-8"))


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    parts = ["[ _]".join(map(re.escape, re.split("[ _]+", part))) for part in pattern.strip().split("*")]
    return re.compile("(.*)".join(parts), re.IGNORECASE)
