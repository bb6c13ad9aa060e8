"""From what the user asked for to the runs to make, with everything checked before anything starts."""

import hashlib
import itertools
import json
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from keeflib.errors import InputError
from keeflib.formats import _text
from keeflib.reporting._catalogue import Run
from keeflib.reporting._parameters import Text, as_text, unknown

_MOST_CASES = 10_000


@dataclass(frozen=True)
class Setting:
    """What the user wrote for one parameter: one value, or on an axis of a grid a value for each case."""

    texts: Sequence[Text]
    where: str
    is_axis: bool = False
    folders: Sequence[Path] = (Path(),)


@dataclass(frozen=True)
class Grid:
    """The cases of one notebook, which differ in the parameters `axes`."""

    name: str
    axes: Sequence[str]
    cases: Sequence[Run]


def plan(runs: Sequence[Run], assignments: Sequence[str], file: Path | None) -> tuple[list[Run], list[Grid]]:
    """Give each setting to the notebooks that declare it. Those that declare an axis become grids."""
    settings = (read_settings(file) if file else {}) | _assigned(assignments, runs)
    valid = list(dict.fromkeys(name for run in runs for name in run.parameters))
    for name, setting in settings.items():
        if name not in valid:
            with _at(setting.where):
                raise unknown("parameter", name, valid)
    singles, grids = [], []
    for run in runs:
        options = {}
        for name, parameter in run.parameters.items():
            if name in settings:
                setting = settings[name]
                with _at(setting.where):
                    values = [parameter.convert(text, setting.folders) for text in setting.texts]
                options[name] = [value for place, value in enumerate(values) if value not in values[:place]]
        if (count := math.prod(map(len, options.values()))) > _MOST_CASES:
            raise InputError(
                f"The grid in {file} has {count:,} cases; the limit is {_MOST_CASES:,}. Split it."
            )
        cases = [dict(zip(options, values, strict=True)) for values in itertools.product(*options.values())]
        if axes := [name for name in settings if name in options and settings[name].is_axis]:
            grids.append(_grid(run, axes, cases))
        else:
            singles.append(replace(run, values={**run.values, **cases[0]}))
    return singles, grids


def _grid(run: Run, axes: Sequence[str], cases: Sequence[Mapping[str, Any]]) -> Grid:
    group, stem = run.name.split("/")
    name = f"grids/observed-{stem}" if group == "observed" else f"grids/{stem}"
    runs = [
        replace(run, name=f"{name}/{_folder(axes, case)}/{stem}", values={**run.values, **case})
        for case in cases
    ]
    return Grid(name, axes, runs)


def _folder(axes: Sequence[str], case: Mapping[str, Any]) -> str:
    """A case's folder, named by its values alone, so that it keeps its name when the grid grows."""
    words = []
    for axis in axes:
        items = case[axis] if isinstance(case[axis], list) else [case[axis]]
        short = [as_text(item).rpartition(os.sep)[2] for item in items]
        words.append(f"{axis}={'+'.join(short)}")
    name = re.sub(r"[^a-z0-9.+=,_-]", "_", ",".join(words).lower())[:80].rstrip(".")
    if name == ",".join(f"{axis}={as_text(case[axis])}" for axis in axes):
        return name
    exact = json.dumps([case[axis] for axis in axes])
    return f"{name}-{hashlib.sha256(exact.encode()).hexdigest()[:8]}"


def _assigned(assignments: Sequence[str], runs: Sequence[Run]) -> dict[str, Setting]:
    lists = {name for run in runs for name, parameter in run.parameters.items() if parameter.is_list}
    given: dict[str, list[str]] = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"-p {assignment}: write it as KEY=VALUE, as in -p seed=2.")
        given.setdefault(name := name.strip().replace("-", "_"), []).append(text)
        if len(given[name]) > 1 and name not in lists:
            raise InputError(f"-p {name} is given twice. To try several values, use a grid in --params.")
    return {name: Setting([texts if len(texts) > 1 else texts[0]], "-p") for name, texts in given.items()}


def read_settings(path: Path) -> dict[str, Setting]:
    """Read a parameter file. Values stay text, as YAML would take `no` for false and `1e-22` for a word."""
    try:
        document = yaml.compose("\n".join(_text.load(path).lines), yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{place}: {getattr(error, 'problem', error)}. The file must be YAML.") from error
    if document is None:
        raise InputError(f"{path} sets no parameters. Write lines such as `seed: 2`.")

    def where(node: yaml.Node) -> str:
        return f"{path}, line {node.start_mark.line + 1}"

    def entries(node: yaml.Node) -> dict[str, yaml.Node]:
        if not isinstance(node, yaml.MappingNode):
            raise InputError(f"{where(node)}: write lines of `name: value` here.")
        found: dict[str, yaml.Node] = {}
        for key, value in node.value:
            if (name := str(key.value).replace("-", "_")) in found:
                raise InputError(f"{where(key)}: {name} is set twice.")
            found[name] = value
        return found

    def text(node: yaml.Node) -> Text:
        if isinstance(node, yaml.ScalarNode):
            return "" if node.style is None and node.value in ("~", "null") else node.value
        if isinstance(node, yaml.SequenceNode) and all(isinstance(n, yaml.ScalarNode) for n in node.value):
            return [item.value for item in node.value]
        raise InputError(f"{where(node)}: give a value or a plain list. Only `grid:` holds further names.")

    fixed = entries(document)
    if (version := fixed.pop("version", None)) and version.value != "1":
        raise InputError(f"{where(version)}: this keeflib reads version 1 only. Upgrade it.")
    axes = entries(fixed.pop("grid")) if "grid" in fixed else {}
    folders = (path.parent, Path())
    settings = {name: Setting([text(node)], where(node), False, folders) for name, node in fixed.items()}
    for name, node in axes.items():
        if name in settings:
            raise InputError(f"{where(node)}: {name} is set both inside and outside the grid.")
        if not isinstance(node, yaml.SequenceNode) or not node.value:
            raise InputError(f"{where(node)}: list the values to try, as in `{name}: [1, 2]`.")
        settings[name] = Setting([text(item) for item in node.value], where(node), True, folders)
    return settings


@contextmanager
def _at(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
