"""The commands whose flags or answer differ from those of their public function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pricebench as pb
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.results import Result, Summary


@dataclass(frozen=True, repr=False)
class Written(Result):
    """What a command says when its work is a file."""

    path: Path
    contents: str

    def _record(self) -> Mapping[str, object]:
        return {"file": str(self.path), "contents": self.contents}

    def _summary(self) -> Summary:
        return Summary(f"Wrote {self.path}: {self.contents}")


def alpha(formula: str | None = None, cost: str | None = None, **flags: Any) -> Result:
    if formula is not None and cost is not None:
        raise InputError(f"the cost was given twice, as {formula!r} and as --cost {cost!r}")
    return pb.alpha(cost if formula is None else formula, **flags)


def verify(file: Path | None = None, checker: Path | None = None) -> Result:
    written = Written(checker or Path(), f"the checker; run it as `python {checker} FILE`")
    return pb.verify(file, checker=checker) or written  # type: ignore[arg-type]


def revenue(mechanism: list[str], **flags: Any) -> Result:
    return pb.revenue(mechanism=mechanism[0] if len(mechanism) == 1 else mechanism, **flags)


def generate(output: Path, settings: Sequence[str] = (), **flags: Any) -> Result:
    market = pb.generate(output=output, **flags | dict(map(_generator_option, settings)))
    return Written(output, repr(market))


def _generator_option(setting: str) -> tuple[str, Any]:
    key, equals, text = setting.partition("=")
    if not equals or key in ("name", "output"):
        raise InputError(f"--set takes a generator's option as KEY=VALUE, not {setting!r}")
    try:
        return key, text if key == "file" else int(text) if text.isdecimal() else float(text)
    except ValueError:
        return key, text


def explore(**flags: Any) -> Result:
    return Written(pb.explore(**flags), "a page for any browser")


def listing() -> Result:
    from pricebench.commands.listing import Listing

    return Listing()
