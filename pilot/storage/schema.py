"""The schema of a saved model's header, and of its trees in JSON.

Later versions only add keys, whose defaults are what version 1 meant.
"""

from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, model_validator

from pilot.inputs.spelling import Level

TwoFloats = Annotated[list[float], Field(min_length=2, max_length=2)]
OpenRange = Annotated[list[float | None], Field(min_length=2, max_length=2)]
Index = Annotated[int, Field(ge=-(2**31), lt=2**31)]
Nodes = TypeVar("Nodes")


class _StrictModel(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="forbid")


class Feature(_StrictModel):
    name: str | None
    levels: list[Level] | None
    fill: float
    had_gaps: bool = False
    label: str | None = None
    order: list[str | int | float | bool] | None = None


class SavedNode(_StrictModel):
    model: Literal["con", "lin", "pcon", "blin", "plin"]
    value: TwoFloats
    weight: float
    mean: float
    rss: float
    feature: Index = -1
    on_gap: bool = False
    children: list[int] = []
    threshold: float = 0.0
    range: OpenRange | None = None
    anchor: TwoFloats = [0.0, 0.0]
    slope: TwoFloats = [0.0, 0.0]
    levels: Annotated[list[list[Index]], Field(min_length=2, max_length=2)] | None = None
    unseen_side: Index = 0
    gain: float = 0.0


class Summary(_StrictModel):
    averages: list[float]
    features: list[int]
    quantiles: list[list[Annotated[list[float], Field(min_length=3, max_length=3)]]]


class SavedCurve(_StrictModel):
    feature: Index
    grid: list[float | None] = Field(min_length=1)
    values: list[float]
    shares: list[Annotated[float, Field(ge=0)]] = Field(min_length=1)
    folds: list[list[float]]
    std_errors: list[Annotated[float, Field(ge=0)]] | None = None


class SavedRevision(_StrictModel):
    base_leaf: Index
    ends: list[list[float]]
    is_set: list[bool]
    struck: list[str]
    optimism: float = Field(ge=1)
    set_by_hand: list[str]
    is_fixed: list[bool]
    offsets: list[float]
    start: list[float]


class SavedEvidence(_StrictModel):
    std_errors: list[Annotated[float, Field(ge=0)]]
    is_clear: list[bool]
    curves: list[SavedCurve]
    n_folds: int = Field(ge=0)
    folds: list[Index] | None
    rows: list[Annotated[float, Field(ge=0)]] | None = None
    rule_means: list[float] | None = None
    line_errors: list[Annotated[float, Field(ge=0)]] | None = None
    line_rows: list[Annotated[float, Field(ge=0)]] | None = None
    revision: SavedRevision | None = None


class SavedTree(_StrictModel, Generic[Nodes]):
    centre: float
    limit: float | None = Field(ge=0)
    bounds: OpenRange | None
    nodes: Nodes
    summary: Summary | None = None


class SavedModel(_StrictModel, Generic[Nodes]):
    format: str
    format_version: int
    estimator: Literal[
        "PilotRegressor", "PilotCompactRegressor", "PilotForestRegressor", "PilotBoostingRegressor"
    ]
    parameters: dict[str, Any]
    features: list[Feature] = Field(min_length=1)
    constant: float
    multiple: float
    trees: list[SavedTree[Nodes]] = Field(min_length=1)
    floor: float | None = None
    opening: int = Field(0, ge=0)  # The number of boosting's initial trees.
    evidence: SavedEvidence | None = None
    source: dict[str, Any] | None = None
    loss: dict[str, Any] | None = None
    assessment: dict[str, Any] | None = None
    attributes: dict[str, float | list[float | None] | None]
    metadata: dict[str, Any]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len({(f.name is None, f.label is None) for f in self.features}) > 1:
            raise ValueError("only some features have names")
        if any((f.had_gaps or f.order) and f.levels is not None for f in self.features):
            raise ValueError("a feature with levels is marked had_gaps, or has an order")
        is_boosting = self.estimator == "PilotBoostingRegressor"
        if self.opening > len(self.trees) or (
            not is_boosting and (self.floor, self.opening) != (None, 0)
        ):
            raise ValueError("its floor or opening does not suit its trees")
        lists = (
            levels for f in self.features for levels in (f.levels, f.order) if levels is not None
        )
        if any(not 0 < len(levels) == len(set(levels)) for levels in lists):
            raise ValueError("a feature's levels are empty or repeated")
        single = len(self.trees) == 1 and (self.constant, self.multiple) == (0, 1)
        if self.estimator in ("PilotRegressor", "PilotCompactRegressor") and not single:
            raise ValueError(f"a {self.estimator} is one tree, with constant 0 and multiple 1")
        for number, tree in enumerate(self.trees):
            ends = [end for end in tree.bounds or () if end is not None]
            if ends != sorted(ends):
                raise ValueError(f"tree {number} has its bounds the wrong way round")
        return self


# JSON lists each tree's nodes. The binary form only counts them here.
WithNodes = SavedModel[Annotated[list[SavedNode], Field(min_length=1)]]
WithCounts = SavedModel[Annotated[int, Field(ge=1)]]
