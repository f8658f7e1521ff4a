"""Load a YAML file safely into a validated, immutable model."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, TypeVar

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from experiments.support import notices
from experiments.support.decoding import decode
from experiments.support.errors import InputError, suggest

MAX_BYTES = 250_000
MAX_DEPTH = 20
MAX_VALUES = 50_000
_OTHER_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
Names = Annotated[  # One stands for a list of one.
    tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str | int | float) else v)
]


def as_key(written: object) -> str:
    return str(written).strip().lower().replace("-", "_")


class ConfigModel(BaseModel):
    """A part of a document. Its keys may be in any letter case, with - for _."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True, str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        values = {}
        for key, value in given.items():
            name = as_key(key)
            if name not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}. {suggest(name, cls.model_fields)}")
            if name in values:
                raise ValueError(f"the key {key!r} is given twice. Remove one.")
            if isinstance(value, bool) and cls.model_fields[name].annotation is not bool:
                raise ValueError(f"{key} cannot be true or false. If it is a name, quote it.")
            values[name] = value
        return values


Validated = TypeVar("Validated", bound=BaseModel)


class _Loader(yaml.SafeLoader):
    """A safe loader that refuses a key that is given twice."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        pairs = node.value if isinstance(node, yaml.MappingNode) else []
        for key, _ in pairs:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key {key.value!r} is given twice. Remove one"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_integer(self, node: Any) -> int:
        return int(node.value) if node.value.isdecimal() else self.construct_yaml_int(node)


# As in YAML 1.2: 1e-3 is a number, and 010 is ten.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d{1,3}$"), list("-+0123456789")
)
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_integer)


def load_yaml(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise InputError(f"it is larger than the limit of {MAX_BYTES:,} bytes.")
        text, guess = decode(content)
        if guess:
            notices.warn(f"{path} is not UTF-8, so it is read as {guess}. Save it as UTF-8.")
        return _parse(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " Indent with spaces." if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{path}{line}: {error.problem}.{hint}") from None
    except (InputError, yaml.YAMLError, ValueError, KeyError, AttributeError) as error:
        raise InputError(f"{path}: {error}") from None


def parse_value(text: str, where: str) -> Any:
    """One value, as a config would spell it, or as Python spells None."""
    try:
        return None if text.lower() == "none" else _parse(text)
    except (InputError, yaml.YAMLError, ValueError, KeyError, AttributeError):
        examples = "4, 0.5, true, None, sqrt, [lin, pcon] or {plin: 5}"
        raise InputError(f"{where}: cannot read {text!r}. Write a value like {examples}.") from None


def spelled(value: Any) -> str:
    """One value on one line, as a config would spell it."""
    text = yaml.safe_dump(value, default_flow_style=True, width=math.inf, allow_unicode=True)
    return text.removesuffix("...\n").strip()


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _parse(text: str) -> Any:
    try:
        _check_size(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError:
        # Text copied from a web page has spaces that YAML takes for letters. Try without those.
        plain = _OTHER_SPACE.sub(" ", text)
        if plain == text:
            raise
        return _parse(plain)


def _check_size(text: str) -> None:
    """Measure the document as it will be with its aliases expanded, without building it."""
    open_nodes: list[list[Any]] = [[None, 0, 0]]  # Anchor, values so far, depth so far.
    anchors: dict[str | None, tuple[int, int]] = {}
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append([event.anchor, 1, 0])
            anchors.pop(event.anchor, None)
            size = 0
            depth = 0
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, size, inner = open_nodes.pop()
            depth = inner + 1
            anchors[anchor] = size, depth
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise InputError(f"the alias *{event.anchor} names nothing that ends before it.")
            size, depth = anchors[event.anchor]
        elif isinstance(event, yaml.ScalarEvent):
            size = 1 + len(event.value) // 100
            depth = 0
            anchors[event.anchor] = size, depth
        else:
            continue
        parent = open_nodes[-1]
        parent[1] += size
        parent[2] = max(parent[2], depth)
        if len(open_nodes) - 1 + depth > MAX_DEPTH:
            raise InputError(f"it is nested deeper than the limit of {MAX_DEPTH} levels.")
        if parent[1] > MAX_VALUES:
            raise InputError(f"with its aliases it exceeds the limit of {MAX_VALUES:,} values.")


def validate(model: type[Validated], values: Any, where: str) -> Validated:
    """Build a model, or raise an error that lists each problem with its key."""
    if not isinstance(values, dict):
        keys = ", ".join(name for name, field in model.model_fields.items() if field.is_required())
        raise InputError(f"{where}: expected keys with values, such as {keys}.")
    try:
        return model.model_validate(values)
    except ValidationError as error:
        lines = [f"{where}: {_explain(problem)}" for problem in _causes(error.errors())[:5]]
        raise InputError("\n".join(lines)) from None


def _causes(problems: list[Any]) -> list[Any]:
    """Reduce pydantic's list of problems to one for each mistake."""
    # A list whose entries were refused is reported as too short as well.
    parents = {problem["loc"][:k] for problem in problems for k in range(len(problem["loc"]))}
    causes: dict[Any, Any] = {}
    for problem in (problem for problem in problems if problem["loc"] not in parents):
        # A list without its inner brackets fails in the same way at each entry.
        keys = tuple(step for step in problem["loc"] if not isinstance(step, int))
        causes.setdefault((keys, problem["msg"]), problem)
    return list(causes.values())


def _explain(problem: Any) -> str:
    steps = [f"entry {step + 1}" if isinstance(step, int) else step for step in problem["loc"]]
    message = problem["msg"].removeprefix("Value error, ").replace("tuple", "list")
    if problem["type"] == "missing":
        message = "this key is required."
    elif problem["type"] != "value_error":
        message = f"{message}; got {repr(problem['input'])[:60]}."
    return f"{', '.join(steps)}: {message}" if steps else message
