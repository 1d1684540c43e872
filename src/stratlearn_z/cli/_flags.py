"""The declared options as click's flags, and the stages' messages in terms of those flags."""

import re
from collections.abc import Callable
from typing import Any

import click

from stratlearn_z._options import BINNING, FIT, OUTPUT, PAIR, PHOT_WEIGHTCOL, Option

OF_RUN = [own for own in (*PAIR, *FIT, *OUTPUT, *BINNING, PHOT_WEIGHTCOL) if own.has_flag]

# A name without an underscore, such as `bands`, is a plain word too, so only its phrases change.
_FLAGS = {option.name: option.flag for option in OF_RUN if "_" in option.name}
_PHRASES = {"The options bands,": "The options --bands,", "Raise zmax": "Raise --zmax"}
_OPTION = re.compile(rf"(?<!\S)({'|'.join(_FLAGS)})\b(=\[\]|=)?")
_VALUES = {None: "", "=": " ", "=[]": " none"}


def with_flags(message: str) -> str:
    for phrase, flagged in _PHRASES.items():
        message = message.replace(phrase, flagged)
    return _OPTION.sub(lambda found: _FLAGS[found[1]] + _VALUES[found[2]], message)


class Names(click.ParamType):
    name = "a,b,c"

    def __init__(self, choices: tuple[str, ...] = ()) -> None:
        self._choices = choices

    def convert(self, value: Any, param: Any, ctx: Any) -> list[str]:
        names = [name.strip() for name in value.split(",") if name.strip()]
        if not self._choices:
            return [] if names == ["none"] else names
        if not names or set(names) - set(self._choices):
            self.fail(f"choose among {','.join(self._choices)}.", param, ctx)
        return [choice for choice in self._choices if choice in names]


def _numbers(text: str) -> list[float]:
    return [click.FLOAT(number) for number in text.split(",")]


def _one_or_more(text: str) -> float | list[float]:
    return _numbers(text) if "," in text else float(click.FLOAT(text))


def _by_name(text: str) -> dict[str, float]:
    pairs = [pair.rpartition("=")[::2] for pair in text.split(",")]
    found = {name.strip(): click.FLOAT(number) for name, number in pairs}
    if "" in found or len(found) < len(pairs):
        raise click.BadParameter("name each band once, as in mag_g=27.4,mag_r=27.5.")
    return found


_SETTINGS: dict[Any, dict[str, Any]] = {
    bool: {"is_flag": True},
    int: {"type": click.IntRange(0), "metavar": "N"},
    list[str]: {"type": Names()},
    list[float]: {"type": _numbers, "metavar": "1,2,3"},
    float | list[float]: {"type": _one_or_more, "metavar": "1[,2,3]"},
    dict[str, float]: {"type": _by_name, "metavar": "A=1,B=2"},
}


def flags(*options: Option, from_model: bool = False) -> Callable[[Any], Any]:
    """A decorator. A flag that is not given is None, so that the command can tell."""

    def decorate(command: Any) -> Any:
        for option in reversed(options):
            spellings = [option.flag]
            if option.default is True:
                spellings = [f"{option.flag}/--no-{option.flag[2:]}"]
            elif from_model and option.name == "hdf5_groupname":
                spellings.append(_FLAGS["target_groupname"])
            kind = click.Choice(option.choices) if option.choices else option.kind
            text = with_flags(option.bare_meaning if from_model else _with_default(option))
            settings = _SETTINGS.get(kind, {"type": kind})
            flag = click.option(*spellings, option.name, default=None, help=f"{text}.", **settings)
            command = flag(command)
        return command

    return decorate


def _with_default(option: Option) -> str:
    default = option.default
    if option.meaning != option.bare_meaning or default in (None, "", []) or default is False:
        return option.meaning
    return f"{option.meaning} (default: {'yes' if default is True else default})"


def given(values: dict[str, Any]) -> dict[str, Any]:
    """The flags that the user gave, under their names in the stages."""
    return {name: value for name, value in values.items() if value is not None}
