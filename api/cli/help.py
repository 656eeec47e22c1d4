"""A command's help: its flags in groups, and examples that can be copied."""

import re
from typing import Any

from typer.core import TyperCommand

_PYTHON_TYPE = re.compile(r" <\w+>$")
# The range of a number, such as "x>=0", names a variable that the help does not have.
_RANGE = re.compile(r"; [^;\]]*\bx[<>]=?[^\]]*(?=\])| +\[[^;\]]*\bx[<>]=?[^\]]*\]")


class PlainHelp(TyperCommand):
    """Plain help, which needs no library to be loaded and fits any terminal."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        pieces = [piece.strip("{}") for piece in super().collect_usage_pieces(ctx)]
        return [piece.replace("[[", "[").replace("]]", "]") for piece in pieces]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            group = getattr(parameter, "rich_help_panel", None) or usual
            if record := parameter.get_help_record(ctx):
                flag, description = record
                entry = _PYTHON_TYPE.sub("", flag), _RANGE.sub("", description)
                groups.setdefault(group, []).append(entry)
        for group, records in groups.items():
            if records:
                with formatter.section(group):
                    formatter.write_dl(records, col_max=22)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        # Wrapping would cut an example in two, and half a command cannot be pasted.
        if self.epilog:
            with formatter.section("Examples"):
                formatter.write("".join(f"  {example}\n" for example in self.epilog.splitlines()))
