"""The model file: a NumPy `.npz` archive of plain arrays, with their arrangement in JSON.

Nothing in it is code. The member `model.json` holds the format's version and a tree in which
`{"kind": ...}` is one of the classes below, by its fields, and `{"array": ...}` names a member.
A change to any of those fields is a new version, and needs a migration and a fixture. The fields
that version 2 added have defaults, under which a file of version 1 gives the sets that it gave.
From version 3, `probe` holds what identifies the user's own dynamics, and a guard's `sizes` has
one more source of error, which is zero in older files.
"""

from __future__ import annotations

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from prs_ros.core import limits
from prs_ros.core.dynamics import ConstantVelocity, Dynamics, import_dynamics
from prs_ros.core.errors import PrsError
from prs_ros.density.disturbance import Kernels, LocationScale, Pooled
from prs_ros.density.lscde import Lscde
from prs_ros.density.network import Network
from prs_ros.estimators.context import Context
from prs_ros.estimators.direct import Direct
from prs_ros.estimators.stepwise import Stepwise
from prs_ros.estimators.windows import Table
from prs_ros.fitting.calibration import Calibration
from prs_ros.fitting.familiarity import Familiarity
from prs_ros.fitting.margins import Margins
from prs_ros.fitting.model import Model, Stage
from prs_ros.logs.storage.atomic import replace_atomically
from prs_ros.logs.storage.dynamics_check import check_dynamics, own_estimator, probe
from prs_ros.safety.stopping.air.model import AirModel
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.spread import VEERING

FORMAT, VERSION = "prs_ros model", 3
_INDEX = "model.json"
_KINDS: dict[str, Any] = {
    "AirModel": AirModel,
    "Calibration": Calibration,
    "ConstantVelocity": ConstantVelocity,
    "Context": Context,
    "Direct": Direct,
    "GuardModel": GuardModel,
    "Kernels": Kernels,
    "LocationScale": LocationScale,
    "Lscde": Lscde,
    "Margins": Margins,
    "Model": Model,
    "Network": Network,
    "Pooled": Pooled,
    "Stage": Stage,
    "Stepwise": Stepwise,
    "Support": Familiarity,
    "Table": Table,
}
"""The names in the file are fixed, so that classes may move or be renamed."""
_NAMES = {kind: name for name, kind in _KINDS.items()}
_STORED_AS = {(Stage, "estimator"): "forecaster", (Stage, "familiarity"): "support"}
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
    *(LookupError, TypeError, ValueError, AttributeError, ArithmeticError),
)


class _RefusalError(PrsError):
    """The file is sound, but cannot be used."""


def save_model(model: Model | GuardModel | AirModel, path: Path | str) -> None:
    """Write `model`. A crash leaves the old file or the new one. Own dynamics are not stored."""
    save_with_extras(model, {}, path)


def save_with_extras(
    model: Model | GuardModel | AirModel, extras: Mapping[str, Any], path: Path | str
) -> None:
    """`save_model`, with numbers, texts and arrays that only `load_extras` reads."""
    arrays: list[np.ndarray[Any, Any]] = []
    index = {"format": FORMAT, "version": VERSION, "model": _pack(model, arrays)}
    if extras:
        index["extras"] = {name: _pack(value, arrays) for name, value in extras.items()}
    if isinstance(model, Model) and (own := own_estimator(model)):
        index["probe"] = _pack(probe(model.table, own), arrays)
    limits.MODEL_BYTES.check(sum(array.nbytes for array in arrays))
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        # A `ZipInfo` of our own carries no date, so equal models give equal files.
        archive.writestr(zipfile.ZipInfo(_INDEX), json.dumps(index))
        for number, array in enumerate(arrays):
            with archive.open(zipfile.ZipInfo(f"{number}.npy"), "w") as member:
                np.save(member, array, allow_pickle=False)
    with replace_atomically(path) as file:
        file.write(content.getbuffer())


def load_model(path: Path | str, dynamics: Dynamics | str | None = None) -> Any:
    """Read a `Model` or a `GuardModel`. One that was fitted with own `dynamics` needs them again.

    They may be named as `package.module:name`, and are checked against the file's training log.
    The result is untyped so that code which expects one kind still passes its type check.
    """
    if isinstance(dynamics, str):
        dynamics = import_dynamics(dynamics)
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if size > limits.MODEL_BYTES.high:
                raise _RefusalError(
                    f"it unpacks to {size:,} bytes, past the limit of {limits.MODEL_BYTES.high:,}; "
                    "fit it again."
                )
            index = json.loads(archive.read(_INDEX))
            if index["format"] != FORMAT or index["version"] < 1:
                raise ValueError("another format")
            if index["version"] > VERSION:
                raise _RefusalError(
                    f"it has format version {index['version']}, and this prs_ros reads up to "
                    f"{VERSION}; upgrade prs_ros."
                )
            model: Model | GuardModel | AirModel
            if index["version"] < 3 and index["model"]["kind"] == "GuardModel":
                model = _without_veering(index["model"], archive)
            else:
                model = _unpack(index["model"], archive, dynamics)
            model.summary()  # touches every part that is not checked on construction
            stored = _unpack(index.get("probe"), archive, None)
        if isinstance(model, Model) and (own := own_estimator(model)):
            try:
                check_dynamics(model.table, own, stored)
            except Exception as error:  # The user's functions may raise anything.
                cause = error if isinstance(error, PrsError) else f"they raise {error!r}."
                raise _RefusalError(
                    f"it was fitted with other dynamics than those given: {cause} "
                    "Give the same ones, or fit it again."
                ) from error
        return model
    except _RefusalError as error:
        raise PrsError(f"cannot use the model {path}: {error}") from error
    except OSError as error:
        raise PrsError(
            f"cannot read the model {path}: {error.strerror or error}; name a file from prs fit."
        ) from error
    except _DAMAGE as error:
        raise PrsError(
            f"{path} is damaged or is no model file ({error}); copy it again, or run prs fit."
        ) from error


def load_extras(path: Path | str) -> dict[str, Any]:
    """What was saved beside the model, in a file that `load_model` has accepted."""
    try:
        with zipfile.ZipFile(path) as archive:
            extras = json.loads(archive.read(_INDEX)).get("extras", {})
            return {name: _unpack(node, archive, None) for name, node in extras.items()}
    except (OSError, *_DAMAGE) as error:
        raise PrsError(f"{path} is damaged ({error}); copy it again, or delete it.") from error


def load_sets_model(path: Path | str, dynamics: str | None = None) -> Model:
    """Read a model that predicts sets, and refuse a guard's."""
    if not isinstance(model := load_model(path, dynamics or None), Model):
        raise PrsError(f"{path} is a guard's model; give one from prs fit without --guard.")
    return model


def _pack(value: Any, arrays: list[np.ndarray[Any, Any]]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": f"{len(arrays) - 1}.npy"}
    if isinstance(value, tuple):
        return [_pack(item, arrays) for item in value]
    if isinstance(value, Dynamics):
        return {"kind": "Dynamics"}
    if (kind := type(value)) in _NAMES:
        packed = {key: _pack(getattr(value, name), arrays) for key, name in _fields(kind).items()}
        return {"kind": _NAMES[kind], **packed}
    return value.item() if isinstance(value, np.generic) else value


def _unpack(node: Any, archive: zipfile.ZipFile, dynamics: Dynamics | None) -> Any:
    if isinstance(node, list):
        return tuple(_unpack(item, archive, dynamics) for item in node)
    if not isinstance(node, dict):
        return node
    if "array" in node:
        return _read_array(archive.read(node["array"]))
    if node["kind"] == "Dynamics":
        if dynamics is None:
            raise _RefusalError(
                "it was fitted with its own dynamics; name them as package.module:name, with "
                "--dynamics or the node's parameter dynamics, or use load_model(path, dynamics)."
            )
        return dynamics
    given = {key: _unpack(item, archive, dynamics) for key, item in node.items()}
    kind = _KINDS[given.pop("kind")]
    return kind(**{_fields(kind)[key]: value for key, value in given.items()})


def _without_veering(node: dict[str, Any], archive: zipfile.ZipFile) -> GuardModel:
    given = {key: _unpack(item, archive, None) for key, item in node.items() if key != "kind"}
    given["sizes"] = np.insert(given["sizes"], VEERING, 0.0)
    return GuardModel(**given)


def _fields(kind: Any) -> dict[str, str]:
    """A class's fields, by their names in the file."""
    return {_STORED_AS.get((kind, field.name), field.name): field.name for field in fields(kind)}


def _read_array(content: bytes) -> np.ndarray[Any, Any]:
    """An array of numbers. Its header is checked first, since NumPy allocates what it claims."""
    file = io.BytesIO(content)
    np.lib.format.read_magic(file)
    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    if dtype.kind not in "bif" or math.prod(shape) * dtype.itemsize != len(content) - file.tell():
        raise ValueError("an array does not match its header")
    return np.asarray(np.load(io.BytesIO(content), allow_pickle=False))
