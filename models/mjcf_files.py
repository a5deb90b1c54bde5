"""Compile an MJCF file with MuJoCo, whatever its encoding, and though meshes or textures are missing."""

from __future__ import annotations

import math
import os
import re
from pathlib import Path
from xml.etree.ElementTree import Element
from xml.sax.saxutils import quoteattr

import mujoco

from robust_to.errors import InputError
from robust_to.models import xml_files
from robust_to.models.description import MAX_LINKS

MAX_FILES = 1000
_MAX_NESTING = 50
MAX_COPIES = 100_000  # elements, once each <replicate> is written out


def compiled(text: str, path: Path) -> tuple[mujoco.MjModel, list[tuple[int, str, bool]]]:
    """The model; and for each geom that lacks its mesh, its body, the file's name and whether it would collide."""
    sources: dict[str, bytes] = {}
    name = _gather(text, [Path(os.path.abspath(path))], sources, {})[0]
    try:
        spec = mujoco.MjSpec.from_file(name, include=sources)
        lost = _without_missing(spec, path)
        model = spec.compile()
    except InputError:
        raise
    except (ValueError, mujoco.FatalError) as error:
        cause = " ".join(str(error).replace("Error: ", "").split("\n")).strip()
        raise InputError(f"{path} is not a valid MJCF file: {cause}") from None
    return model, [(max(body.id, 0), file, collides) for body, file, collides in lost]


def _gather(text: str, chain: list[Path], sources: dict[str, bytes], seen: dict[Path, int]) -> tuple[str, int, int]:
    """Put a file and those that it includes in `sources`. Returns its name there, and its bodies and elements.

    MuJoCo reads only UTF-8, picks its reader by the suffix, and tells files in memory apart without their folders.
    """
    seen[chain[-1]] = len(text)
    if len(seen) > MAX_FILES or len(chain) > _MAX_NESTING or sum(seen.values()) > xml_files.MAX_BYTES:
        raise InputError(
            f"{chain[0]} includes too much. The limits are {MAX_FILES:,} files, {_MAX_NESTING} deep, of "
            f"{xml_files.MAX_BYTES >> 20} MiB in all."
        )
    own, root, included = f"{chain[-1]}.{len(seen)}.xml", xml_files.parse(text, chain[-1]), {}
    for element in root.iter("include"):
        name = element.get("file", "").replace("\\", "/")
        candidates = [Path(os.path.normpath(each.parent / name)) for each in (chain[0], chain[-1])]
        if (file := next((each for each in candidates if os.path.exists(each)), candidates[0])) in seen:
            raise InputError(f"{chain[-1]} includes {name} a second time, which MJCF forbids.")
        included[element] = _gather(xml_files.read_text(file), [*chain, file], sources, seen)
    names = (f"<include file={quoteattr(each[0])}/>" for each in included.values())
    renamed = re.sub(
        r"<include\s[^>]*?(/>|>\s*</include>)", lambda old: next(names, "") + "\n" * old[0].count("\n"), text
    )
    sources[own] = renamed.encode()
    return own, *_count(root, included, chain[-1])


def _count(element: Element, included: dict[Element, tuple[str, int, int]], path: Path) -> tuple[int, int]:
    """The bodies and the elements that it will become."""
    if element in included:
        return included[element][1:]
    bodies, elements = int(element.tag in ("body", "composite", "flexcomp")), 1
    for child in element:
        below = _count(child, included, path)
        bodies, elements = bodies + below[0], elements + below[1]
    copies = math.prod(int(word) for word in element.get("count", "").split() if word.isdecimal() and len(word) < 99)
    if bodies * copies > MAX_LINKS or elements * copies > MAX_COPIES:
        raise InputError(f"{path} is too large. The limits are {MAX_LINKS:,} bodies and {MAX_COPIES:,} elements.")
    return bodies * copies, elements * copies


def _without_missing(spec: mujoco.MjSpec, path: Path) -> list[tuple[mujoco.MjsBody, str, bool]]:
    """Textures are never needed. A mesh is, if its link's inertia comes from it."""
    for material in spec.materials:
        material.textures = [""] * len(material.textures)
    for texture in spec.textures:
        spec.delete(texture)
    missing, lost = {}, []
    for mesh in spec.meshes:
        name = mesh.file.replace("\\", "/")
        name = name.rpartition("/")[2] if spec.strippath else name
        if name and not os.path.isfile(Path(spec.modelfiledir, getattr(mesh, "compiler", spec).meshdir, name)):
            missing[mesh.name or Path(name).stem] = mesh.file
            spec.delete(mesh)
    compiler, rule = spec.compiler, mujoco.mjtInertiaFromGeom
    for geom in [geom for geom in spec.geoms if geom.meshname in missing]:
        body, file = geom.parent, missing[geom.meshname]
        inferred = compiler.inertiafromgeom == rule.mjINERTIAFROMGEOM_TRUE or (
            compiler.inertiafromgeom == rule.mjINERTIAFROMGEOM_AUTO and not body.explicitinertial
        )
        weighs = (geom.density if math.isnan(geom.mass) else geom.mass) > 0 and body.name != "world"
        if inferred and weighs and compiler.inertiagrouprange[0] <= geom.group <= compiler.inertiagrouprange[1]:
            raise InputError(
                f"{path}: the mesh {file!r} is missing, and body {body.name!r} takes its inertia from it. Supply the "
                "mesh, or give the body an <inertial>."
            )
        lost.append((body, file, bool(geom.contype or geom.conaffinity)))
        # It stays as a speck, since pairs and sensors may name it.
        geom.type, geom.meshname, geom.size, geom.mass = mujoco.mjtGeom.mjGEOM_SPHERE, "", [1e-6, 0, 0], 0
        geom.rgba, geom.contype, geom.conaffinity = [0, 0, 0, 0], 0, 0
    return lost
