"""Find a stage's inputs without letting RAIL parse them."""

import os
import pickle
from collections.abc import Mapping
from typing import Any

from rail.core.data import DataHandle, default_model_read
from rail.core.model import Model as RailModel
from rail.core.stage import RailStage
from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import expanded
from stratlearn_z.model import Model, from_plain
from stratlearn_z.stages._fingerprint import fingerprint
from stratlearn_z.stages._wiring import is_unnamed


def optional_input(stage: RailStage, given: Mapping[str, Any], tag: str) -> Any:
    """Data, a path or None: from the entry method, else a connected stage, else the options.

    `set_data` is avoided. It garbles some text files, ignores a path given as a string, and
    confuses two handles that have the same tag.
    """
    for candidate in input_candidates(stage, given, tag):
        if isinstance(candidate, DataHandle):
            whole = candidate.has_data and not candidate.partial
            candidate = candidate.data if whole else candidate.path
        if not is_unnamed(candidate):
            return candidate
    return None


def input_candidates(stage: RailStage, given: Mapping[str, Any], tag: str) -> list[Any]:
    """All that names this input, in order of preference."""
    connected = stage.data_store.get(stage.get_aliased_tag(tag))
    return [given.get(tag), connected, stage.config.get(tag), stage.get_input(tag)]


def required_input(stage: RailStage, given: Mapping[str, Any], tag: str) -> Any:
    data = optional_input(stage, given, tag)
    if data is None:
        raise StratLearnError(f"{stage.name} has no {tag}. Pass one, or set its `{tag}` input.")
    return data


def load_model(model: Any) -> Model:
    """From the stored dict, or the path of its pickle."""
    return from_plain(*_stored_model(model))


def load_fingerprinted(model: Any) -> tuple[Model, int]:
    """As `load_model`, with the fingerprint that the model's estimates carry."""
    stored, label = _stored_model(model)
    return from_plain(stored, label), fingerprint(stored)


def _stored_model(model: Any) -> tuple[Any, str]:
    """What is stored, and what to call it in messages."""
    if not isinstance(model, str | os.PathLike):
        return model.data if isinstance(model, RailModel) else model, "The model"
    path = expanded(model)
    try:
        stored = default_model_read(str(path))
    except OSError as error:
        raise StratLearnError(f"Cannot open the model {path}: {error.strerror}.") from error
    except (ImportError, AttributeError) as error:
        raise StratLearnError(
            f"{path} is another estimator's model ({error}). "
            "Pass the model that StratLearnInformer wrote."
        ) from error
    except (pickle.UnpicklingError, EOFError, ValueError, IndexError, KeyError) as error:
        raise StratLearnError(
            f"The model {path} is truncated or is not a model ({error}). "
            "Pass the whole .pkl file that StratLearnInformer wrote."
        ) from error
    return stored, f"The model {path}"
