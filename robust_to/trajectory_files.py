"""The CSV and NPZ forms of a trajectory. docs/files.md specifies them."""

from __future__ import annotations

import csv
import io
import zipfile
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_to import checks, files
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.tables import read_table

if TYPE_CHECKING:
    from robust_to.trajectory import Trajectory

NPZ_FORMAT = 1
MAX_SAMPLES = 10_000_000
_MOTION = ("position", "velocity", "acceleration")
_PER_JOINT = (*_MOTION, "effort")


def check_target(path: Path) -> str:
    """Refuse a place that no trajectory can be written to, and return its suffix."""
    files.check_folder(path.parent)
    return checks.choice(path.suffix.lower(), "trajectory file suffix", (".csv", ".npz"))


def encode(trajectory: Trajectory, path: Path) -> bytes:
    """The content of a file, in the form that its suffix names."""
    suffix = check_target(path)
    quantities = {name: values for name in _PER_JOINT if (values := getattr(trajectory, name)) is not None}
    content = (_encode_csv if suffix == ".csv" else _encode_npz)(trajectory, quantities)
    if len(content) > files.MAX_BYTES:
        raise InputError(f"{path} would pass the limit of {files.MAX_BYTES >> 20:,} MiB. Use a lower rate.")
    return content


def read(path: Path) -> dict[str, Any]:
    """The arguments of `Trajectory` that a file holds."""
    suffix = checks.choice(path.suffix.lower(), "trajectory file suffix", (".csv", ".tsv", ".txt", ".npz"))
    return _read_npz(path) if suffix == ".npz" else _read_csv(path)


def _encode_csv(trajectory: Trajectory, quantities: dict[str, Array]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # The prefixes also keep a spreadsheet from taking a name for a formula.
    joints = [f"{quantity}.{joint}" for quantity in quantities for joint in trajectory.joint_names]
    writer.writerow(["time", *joints, *(f"control.{name}" for name in trajectory.controls)])
    writer.writerows(np.column_stack([trajectory.times, *quantities.values(), *trajectory.controls.values()]).tolist())
    return text.getvalue().encode()


def _read_csv(path: Path) -> dict[str, Any]:
    groups: dict[str, dict[str, Array]] = {quantity: {} for quantity in (*_PER_JOINT, "control")}
    fields: dict[str, Any] = {}
    table = read_table(path, MAX_SAMPLES + 1)
    if "time" not in map(str.lower, table.names or ()):
        raise InputError(f"{path} has no header row with a column 'time'.")
    for column, values in zip(table.names or (), table.values.T, strict=True):
        quantity, _, name = column.partition(".")
        if column.lower() == "time" and not fields:
            fields["times"] = values
        elif quantity.lower() in groups and name and name not in groups[quantity.lower()]:
            groups[quantity.lower()][name] = values
        else:
            valid = ", ".join(f"{quantity}.JOINT" for quantity in _PER_JOINT)
            raise InputError(f"{path}: unknown or repeated column {column!r}. Valid: time, {valid}, control.NAME.")
    joints = list(dict.fromkeys(joint for quantity in _PER_JOINT for joint in groups[quantity]))
    if not joints:
        raise InputError(f"{path} has no column position.JOINT.")
    for quantity in _PER_JOINT if groups["effort"] else _MOTION:
        missing = [f"{quantity}.{joint}" for joint in joints if joint not in groups[quantity]]
        if missing:
            raise InputError(f"{path} lacks the columns {', '.join(missing)}.")
        fields[quantity] = np.column_stack([groups[quantity][joint] for joint in joints])
    return {**fields, "joint_names": joints, "controls": groups["control"]}


def _encode_npz(trajectory: Trajectory, quantities: dict[str, Array]) -> bytes:
    arrays: dict[str, Any] = {"time": trajectory.times, "joint_names": np.array(trajectory.joint_names), **quantities}
    if trajectory.controls:
        arrays["control_names"] = np.array(list(trajectory.controls))
        arrays["control"] = np.column_stack(list(trajectory.controls.values()))
    content = io.BytesIO()
    np.savez(content, format=NPZ_FORMAT, **arrays)
    return content.getvalue()


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """All arrays of an NPZ file, which may be another program's."""
    arrays = _unpack(path)
    version = arrays["format"].tolist() if "format" in arrays else NPZ_FORMAT
    if version != NPZ_FORMAT:
        raise InputError(f"{path} has format {version!r}, but this release reads format {NPZ_FORMAT}. Upgrade it.")
    return arrays


def _read_npz(path: Path) -> dict[str, Any]:
    arrays = read_arrays(path)
    missing = [name for name in ("format", "time", "joint_names", *_MOTION) if name not in arrays]
    if missing:
        raise InputError(f"{path} is not a trajectory: it lacks the arrays {', '.join(missing)}.")
    control_names = np.ravel(arrays.get("control_names", [])).tolist()
    control = arrays.get("control", np.empty((0, 0)))
    if control.ndim != 2 or control.shape[1] != len(control_names):
        raise InputError(f"{path}: control needs one column for each of control_names.")
    return {
        "times": arrays["time"],
        "joint_names": arrays["joint_names"].tolist(),
        "controls": dict(zip(control_names, control.T, strict=True)),
        **{name: arrays[name] for name in _PER_JOINT if name in arrays},
    }


def _unpack(path: Path) -> dict[str, np.ndarray]:
    content = io.BytesIO(files.read_bytes(path))
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(member.file_size for member in archive.infolist()) > files.MAX_BYTES:
                raise ValueError(f"it unpacks to more than the limit of {files.MAX_BYTES >> 20:,} MiB")
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
                if name.endswith(".npy")
            }
    except (ValueError, EOFError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is not a readable NPZ file: {error}.") from None
