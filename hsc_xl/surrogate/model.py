"""A trained network and its file: a NumPy archive of weights with a JSON header, and no pickle."""

import json
import zipfile
import zlib
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from hsc_xl.arrays import Array
from hsc_xl.collocation.layout import Layout, chebyshev_layout
from hsc_xl.collocation.quantile_map import QuantileMap
from hsc_xl.errors import ModelError
from hsc_xl.files import atomic_path
from hsc_xl.heston.law import Law
from hsc_xl.limits import MAX_MODEL_BYTES
from hsc_xl.surrogate import decoding
from hsc_xl.surrogate.domain import Checker, checker
from hsc_xl.surrogate.features import Scales, law_table, paper_features, wide_features

FORMAT_VERSION = 1
_ROWS_IN_CACHE = 192
_PROBE = Law(0.04, 1.0, 0.04, 0.5, -0.5, 0.0, 0.5, 1.0, 2, None, 1.0)


@dataclass(frozen=True, eq=False)
class Model:
    """`header` holds name, family, domain, recipe, seed and validation. A layer's last row is its bias."""

    header: dict[str, Any]
    layers: list[Array]

    @property
    def name(self) -> str:
        return str(self.header["name"])

    @cached_property
    def outside(self) -> Checker:
        return checker(self.header["domain"])

    def quantile_map(self, table: Array) -> QuantileMap:
        """A map for each row of a law table, in units of the expected average."""
        if self.header["family"] == "paper":
            return QuantileMap(self._chebyshev, self._run(paper_features(table)))
        return QuantileMap(decoding.MARGINAL_LAYOUT, decoding.marginal_values(self.name, *self.outputs(table)))

    def outputs(self, table: Array) -> tuple[Array, Scales]:
        features, scales = wide_features(table)
        return self._run(features), scales

    @cached_property
    def _chebyshev(self) -> Layout:
        return chebyshev_layout(np.array(self.header["nodes"]), self.header["tail_degree"])

    @cached_property
    def _weights(self) -> list[tuple[Array, Array]]:
        """In double precision, for smooth Greeks. With SiLU, hidden units are negated to save an operation."""
        layers = [layer.astype(float) for layer in self.layers]
        if self.header["family"] == "wide":
            for layer, following in pairwise(layers):
                layer *= -1
                following[:-1] *= -1
        return [(layer[:-1], layer[-1]) for layer in layers]

    def _run(self, values: Array) -> Array:
        if len(values) > _ROWS_IN_CACHE:
            starts = range(0, len(values), _ROWS_IN_CACHE)
            return np.concatenate([self._run(values[start : start + _ROWS_IN_CACHE]) for start in starts])
        *hidden, (last_weights, last_bias) = self._weights
        smooth = self.header["family"] == "wide"
        for weights, bias in hidden:
            values = values.dot(weights)
            values += bias
            if smooth:
                gate = np.exp(values)
                gate += 1.0
                values /= gate
            else:
                values = np.maximum(values, 0.0)
        return values.dot(last_weights) + last_bias


def save_model(model: Model, path: Path) -> None:
    header = json.dumps({"format_version": FORMAT_VERSION, **model.header}, indent=1, allow_nan=False)
    with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        # ZipInfo's fixed date makes equal models equal files.
        archive.writestr(zipfile.ZipInfo("header.json"), header)
        for index, layer in enumerate(model.layers):
            with archive.open(zipfile.ZipInfo(f"layer{index}.npy"), "w") as file:
                np.lib.format.write_array(file, layer.astype("<f4"), allow_pickle=False)


def read_model(path: Path) -> Model:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_MODEL_BYTES:
                raise ModelError(f"the model file {path} unpacks to more than {MAX_MODEL_BYTES >> 20} MB")
            if archive.testzip() is not None:
                raise ValueError("a checksum does not match")
            header = json.loads(archive.read("header.json"))
            version = header.pop("format_version")
            if version > FORMAT_VERSION:
                raise ModelError(
                    f"the model file {path} has format version {version}, newer than this release reads "
                    f"({FORMAT_VERSION}); upgrade hsc-xl"
                )
            names = (f"layer{index}.npy" for index in range(len(archive.namelist()) - 1))
            model = Model(header, [np.lib.format.read_array(archive.open(name), allow_pickle=False) for name in names])
        _check(model, path.stem)
    except FileNotFoundError:
        raise ModelError(f"the model file {path} is missing; reinstall hsc-xl, or make it with hsc train") from None
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, MemoryError, *_WRONG_CONTENT) as error:
        reason = f"{type(error).__name__}: {error}"
        raise ModelError(f"the model file {path} is damaged ({reason}); reinstall hsc-xl, or retrain it") from error
    return model


_WRONG_CONTENT = (ValueError, LookupError, TypeError, AttributeError)


def _check(model: Model, name: str) -> None:
    """Run the model once, so that a wrong shape or header fails here and not in a price."""
    if model.name != name or model.header["family"] not in ("wide", "paper"):
        raise ValueError(f"it holds {model.name!r} of the family {model.header['family']!r}, not {name!r}")
    if missing := {"recipe", "seed", "validation"} - model.header.keys():
        raise ValueError(f"its header lacks {', '.join(sorted(missing))}")
    if not all(np.isfinite(layer).all() for layer in model.layers):
        raise ValueError("a weight is not a number")
    model.outside(_PROBE)
    if name in decoding.MARGINALS:
        model.quantile_map(law_table([_PROBE]))
    elif model.outputs(law_table([_PROBE]))[0].shape != (1, decoding.JOINT_OUTPUTS):
        raise ValueError("its last layer has the wrong size")
