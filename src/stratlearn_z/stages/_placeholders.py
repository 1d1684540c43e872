"""Options that default to the model's values, shown in a form that a host can pass back.

Rubin's pipeline makes an `lsst.pex.config` field of each option that a stage's class declares, and
refuses a field whose value is None. So the class declares a placeholder, which stands for None.
"""

from typing import Any

from ceci.config import StageConfig
from ceci.config import StageParameter as Param

# For each type, a value that no user could mean.
_BY_TYPE = {str: "the model's", list: ["the model's"], dict: {}, int: -1, float: float("-inf")}
# Rubin's pipeline reads these two itself: it fetches no column for an empty `id_col`, and writes
# `nondetect_val` in place of each negative flux. That NaN is a marker, not a placeholder.
_BY_NAME = {"id_col": "", "nondetect_val": float("nan")}


class Placeholders:
    def __init__(self, options: dict[str, Param]) -> None:
        self._unset = {
            name: option
            for name, option in options.items()
            if option.default is None and option.dtype in _BY_TYPE
        }
        self.declared = options | {
            name: Param(option.dtype, _BY_NAME.get(name, _BY_TYPE[option.dtype]), msg=option.msg)
            for name, option in self._unset.items()
        }

    def unset_defaults(self, config: StageConfig, declared: dict[str, Any]) -> None:
        """Before a stage's options are read. A subclass keeps those that it declares anew."""
        for name, option in self._unset.items():
            if declared.get(name) is self.declared[name]:
                dict.__setitem__(config, name, option.copy())

    def unset_passed_back(self, config: StageConfig) -> None:
        """After they are read."""
        for name in self._unset.keys() & config.keys():
            if config[name] == self.declared[name].default:  # never true of NaN
                config[name] = None
