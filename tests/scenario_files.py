"""Writers of the files that the scenario tests read."""

import h5py
import numpy as np
import tomli_w

from bsnet.scenario import draw, load


def channels(shape=(6, 2, 3), seed=0):
    """Return Rayleigh channels at about the paper's level."""
    return 2e-7 * (np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j])


def scenario_file(folder, **tables):
    path = folder / "scenario.toml"
    path.write_text(tomli_w.dumps(tables), encoding="utf-8")
    return path


def read(file, /, network=None, drop=0, **keys):
    """Return the channels that a scenario with these [channels] keys gives."""
    table = {"file": file.name, **({} if "layout" in keys else {"convention": "hermitian"}), **keys}
    path = scenario_file(file.parent, channels=table, network=network or {})
    return draw(load(path), drop).problem.h


def cells(shape, element):
    """Return a MATLAB cell array whose elements are ``element(*index)``."""
    array = np.empty(shape, dtype=object)
    for index in np.ndindex(shape):
        array[index] = element(*index)
    return array


def save_v73(path, variables):
    """Write arrays, dicts, object arrays and structured arrays as MATLAB's -v7.3 does."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def _put(group, name, value):
    if isinstance(value, str):
        node, kind = group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"), "char"
    elif isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for key, item in value.items():
            _put(node, key, item)
    elif value.dtype.names:
        node, kind = group.create_group(name), "struct"
        for key in value.dtype.names:
            _references(node, key, value[key])
    elif value.dtype == object:
        node, kind = _references(group, name, value), "cell"
    else:
        while value.ndim > 2 and value.shape[-1] == 1:
            value = value[..., 0]
        data = np.ascontiguousarray(value.T)
        if np.iscomplexobj(data):
            data = data.view([("real", data.real.dtype), ("imag", data.real.dtype)])
        node, kind = group.create_dataset(name, data=data), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def _references(group, name, array):
    store = group.file.require_group("#refs#")
    node = group.create_dataset(name, array.shape[::-1], dtype=h5py.ref_dtype)
    for index in np.ndindex(array.shape):
        node[index[::-1]] = _put(store, f"r{len(store)}", array[index]).ref
    return node
