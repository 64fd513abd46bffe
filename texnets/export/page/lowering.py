"""Each operation of a traced graph as a `Value`. torch restates most operations in the few that are known here."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, fx
from torch._decomp import decomposition_table

from texnets.errors import TexnetsError
from texnets.export.page.kernels import GLSL, Index, Language, Scope, Value
from texnets.export.page.restating import RESTATED

MOST_READS = 12  # textures in one shader
RELATIONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
FUNCTIONS = ("sin", "cos", "exp", "expm1", "log", "log1p", "sqrt", "rsqrt", "abs", "floor", "ceil")
# In both languages: network.js defines the functions that either lacks.
ARITHMETIC = {name: name + "({})" for name in FUNCTIONS} | {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "-{}",
    "reciprocal": "1.0 / {}",
    "minimum": "least({}, {})",
    "maximum": "most({}, {})",
    "remainder": "floor_remainder({}, {})",
    "floor_divide": "floor_divide({}, {})",
    "bitwise_and": "both({}, {})",
    "bitwise_or": "either({}, {})",
    "bitwise_xor": "{} ^ {}",
    "__rshift__": "{} >> {}",
    "logical_not": "1.0 - {}",
    "pow": "power({}, {})",
    "tanh": "safe_tanh({})",
}
REDUCTIONS = {"sum": "{} + {}", "amax": "most({}, {})", "amin": "least({}, {})"}
RESHAPES = ("view", "_unsafe_view", "squeeze", "unsqueeze")
COPIES = ("clone", "alias", "detach", "lift_fresh_copy", "_to_copy", "convert_element_type")


def decompositions() -> dict[Any, Any]:
    known = {
        *ARITHMETIC,
        *RELATIONS,
        *REDUCTIONS,
        *RESHAPES,
        *COPIES,
        *(name.removeprefix("_op_") for name in vars(Lowering)),
    }
    return {op: how for op, how in decomposition_table.items() if _name(op) not in known} | RESTATED


def _name(op: Any) -> str:
    return getattr(op, "overloadpacket", op).__name__


class Lowering:
    """A method `_op_NAME` takes the result's shape and type, and then the operation's arguments."""

    def __init__(self, language: Language) -> None:
        self.language, self.stored = language, dict[Value, Value]()

    def run(self, module: fx.GraphModule, inputs: Sequence[Value]) -> list[Value]:
        values: dict[fx.Node, Any] = dict(zip(module.graph.find_nodes(op="placeholder"), inputs))
        for node in module.graph.nodes:
            args, kwargs = fx.map_arg((node.args, node.kwargs), values.__getitem__)
            if node.op == "get_attr":
                values[node] = getattr(module, node.target)
            elif node.op == "call_function":
                values[node] = self._lowered(node, args, kwargs)
        return [self.language.store(self._value(each)) for each in args[0]]

    def _lowered(self, node: fx.Node, args: Any, kwargs: Any) -> Any:
        name = "getitem" if node.target is operator.getitem else _name(node.target)
        if not (name in (*ARITHMETIC, *RELATIONS, *REDUCTIONS, *RESHAPES, *COPIES) or hasattr(self, f"_op_{name}")):
            raise TexnetsError(f"the web page cannot run this generator's operation {name}. Use --format onnx.")
        shape, dtype = tuple(node.meta["val"].shape), node.meta["val"].dtype
        if name in RELATIONS:
            examples: Any = fx.map_arg(node.args, lambda each: each.meta["val"])
            common = torch.result_type(*examples)
            return self._map(shape, dtype, f"truth({{}} {RELATIONS[name]} {{}})", args, [common] * 2)
        if name in ARITHMETIC:
            if "alpha" in kwargs:
                args = args[0], self._map(shape, dtype, ARITHMETIC["mul"], (args[1], kwargs["alpha"]))
            return self._map(shape, dtype, ARITHMETIC["floor_divide" if kwargs.get("rounding_mode") else name], args)
        if name in REDUCTIONS:
            return self._reduced(shape, dtype, REDUCTIONS[name], *args[:2])
        if name in COPIES:
            return args[0] if args[0].dtype == dtype else self._map(shape, dtype, "{}", args[:1])
        return getattr(self, "_op_view" if name in RESHAPES else f"_op_{name}")(shape, dtype, *args)

    def _value(self, given: Value | Tensor) -> Value:
        return self.language.constant(given) if isinstance(given, Tensor) else given

    def _cheap(self, given: Value | Tensor, most: int = 0) -> Value:
        """Stored, if working out an element costs more than `most`."""
        value = self._value(given)
        if value not in self.stored and (value.cost > most or len(value.reads) > MOST_READS // 3):
            self.stored[value] = self.language.store(value)
        return self.stored.get(value, value)

    def _moved(self, shape: Any, source: Value, place: Callable[[Scope, Index], Index]) -> Value:
        return Value(
            shape, source.dtype, lambda scope, at: source.at(scope, place(scope, at)), source.reads, source.cost
        )

    def _spread(self, shape: Any, given: Any, dtype: torch.dtype) -> Value:
        """A number or a tensor, broadcast and in this type."""
        language = self.language
        if not isinstance(given, Value | Tensor):
            return Value(shape, dtype, lambda scope, at: language.literal(given, dtype))
        source = self._cheap(given, language.most_cost if math.prod(given.shape) == math.prod(shape) else 0)

        def at(scope: Scope, index: Index) -> str:
            own = [
                at if length > 1 else "0" for at, length in zip(index[len(shape) - len(source.shape) :], source.shape)
            ]
            code = source.at(scope, own)
            return code if source.dtype == dtype else scope.let(language.cast(code, source.dtype, dtype))

        return Value(shape, dtype, at, source.reads, source.cost)

    def _map(self, shape: Any, dtype: torch.dtype, code: str, args: Sequence[Any], types: Any = None) -> Value:
        operands = [self._spread(shape, *pair) for pair in zip(args, types or [dtype] * len(args))]

        def at(scope: Scope, index: Index) -> str:
            return scope.let(code.format(*(each.at(scope, index) for each in operands)))

        reads = frozenset[str]().union(*(each.reads for each in operands))
        return Value(shape, dtype, at, reads, 1 + sum(each.cost for each in operands))

    def _reduced(self, shape: Any, dtype: torch.dtype, code: str, given: Value, axes: Any = None) -> Value:
        source, rank = self._spread(given.shape, given, dtype), len(given.shape)
        axes = sorted(axis % rank for axis in axes or range(rank))
        kept = [axis for axis in range(rank) if axis not in axes]

        def at(scope: Scope, index: Index) -> str:
            outer = scope.unflat(scope.flat(index, shape), [given.shape[axis] for axis in kept])

            def element(scope: Scope, number: str) -> str:
                places = dict(zip(kept, outer)) | dict(zip(axes, scope.unflat(number, [given.shape[n] for n in axes])))
                return source.at(scope, [places[axis] for axis in range(rank)])

            first, inner, declared = (
                element(scope, "0"),
                Scope(self.language, [], dict(scope.names)),
                self.language.declared,
            )
            step = code.format("total", element(inner, "number"))
            loop = (
                f"for ({declared('int')} number = 1; number < {math.prod(given.shape[n] for n in axes)}; number++) {{"
            )
            scope.lines += [f"{declared('float')} total = {first};", loop, *inner.lines, f"total = {step}; }}"]
            return "total"

        return self.language.store(Value(shape, dtype, at, source.reads))

    def _op_where(self, shape: Any, dtype: torch.dtype, *args: Any) -> Value:
        return self._map(shape, dtype, "{} != 0.0 ? {} : {}", args, [torch.bool, dtype, dtype])

    def _op_expand(self, shape: Any, dtype: torch.dtype, source: Value, *_: Any) -> Value:
        return self._spread(shape, source, dtype)

    def _op_view(self, shape: Any, dtype: torch.dtype, source: Value, *_: Any) -> Value:
        def place(scope: Scope, index: Index) -> Index:
            if [each for each in shape if each > 1] != [each for each in source.shape if each > 1]:
                return scope.unflat(scope.flat(index, shape), source.shape)
            long = (at for at, length in zip(index, shape) if length > 1)
            return [next(long) if length > 1 else "0" for length in source.shape]

        return self._moved(shape, source, place)

    def _op_permute(self, shape: Any, dtype: torch.dtype, source: Value, axes: Sequence[int]) -> Value:
        order = [axis % len(shape) for axis in axes]
        return self._moved(shape, source, lambda scope, at: [at[order.index(axis)] for axis in range(len(shape))])

    def _op_slice(
        self, shape: Any, dtype: Any, source: Value, axis: int = 0, start: Any = None, end: Any = None, step: int = 1
    ) -> Value:
        first, axis = slice(start, end).indices(source.shape[axis])[0], axis % len(shape)
        return self._moved(
            shape,
            source,
            lambda scope, at: [*at[:axis], scope.let(f"{first} + {step} * {at[axis]}", "int"), *at[axis + 1 :]],
        )

    def _op_select(self, shape: Any, dtype: torch.dtype, source: Value, axis: int, number: int) -> Value:
        axis %= len(source.shape)
        return self._moved(shape, source, lambda scope, at: [*at[:axis], str(number % source.shape[axis]), *at[axis:]])

    def _op_cat(self, shape: Any, dtype: torch.dtype, given: Sequence[Any], axis: int = 0) -> Value:
        parts = [self._spread(each.shape, self._cheap(each), dtype) for each in given if math.prod(each.shape)]
        axis %= len(shape)

        def at(scope: Scope, index: Index) -> str:
            code, start = "", 0
            for part in parts:
                own = scope.let(f"least(most({index[axis]} - {start}, 0), {part.shape[axis] - 1})", "int")
                element = part.at(scope, [*index[:axis], own, *index[axis + 1 :]])
                code = scope.let(f"{index[axis]} >= {start} ? {element} : {code}") if code else element
                start += part.shape[axis]
            return code

        reads = frozenset[str]().union(*(part.reads for part in parts))
        if len(reads) > MOST_READS and isinstance(self.language, GLSL):
            halves = given[: len(given) // 2], given[len(given) // 2 :]
            shapes = [(*shape[:axis], sum(each.shape[axis] for each in half), *shape[axis + 1 :]) for half in halves]
            return self._op_cat(
                shape, dtype, [self._op_cat(own, dtype, half, axis) for own, half in zip(shapes, halves)], axis
            )
        return Value(shape, dtype, at, reads, len(parts))

    def _place(self, scope: Scope, places: Value, index: Index, length: int) -> str:
        return scope.let(f"(whole({places.at(scope, index)}) + {length}) % {length}", "int")

    def _op_index(self, shape: Any, dtype: torch.dtype, given: Value, indices: Sequence[Any]) -> Value:
        """The axes that are indexed must be neighbours."""
        source, axes = self._cheap(given), [axis for axis, each in enumerate(indices) if each is not None]
        if axes[-1] - axes[0] >= len(axes):
            raise TexnetsError("the web page cannot run this generator's indexing. Use --format onnx.")
        first, end = axes[0], axes[0] + len(shape) - len(source.shape) + len(axes)
        tables = {axis: self._spread(shape[first:end], indices[axis], torch.int64) for axis in axes}

        def at(scope: Scope, index: Index) -> str:
            places = [self._place(scope, each, index[first:end], source.shape[axis]) for axis, each in tables.items()]
            return source.at(scope, [*index[:first], *places, *index[end:]])

        return Value(shape, dtype, at, source.reads.union(*(each.reads for each in tables.values())), 1)

    _op__unsafe_index = _op_index

    def _op_gather(self, shape: Any, dtype: torch.dtype, given: Value, axis: int, indices: Value) -> Value:
        source, table, axis = self._cheap(given), self._cheap(indices), axis % len(shape)

        def at(scope: Scope, index: Index) -> str:
            return source.at(
                scope, [*index[:axis], self._place(scope, table, index, source.shape[axis]), *index[axis + 1 :]]
            )

        return Value(shape, dtype, at, source.reads | table.reads, 1)

    def _op_convolution(
        self, shape: Any, dtype: torch.dtype, source: Value, weight: Any, bias: Any, *rest: Any
    ) -> Value:
        options = dict(zip(("stride", "padding", "dilation", "transposed", "output_padding", "groups"), rest))
        if not (isinstance(self.language, GLSL) and isinstance(weight, Tensor) and len(shape) == 4 and shape[0] == 1):
            raise TexnetsError(
                "the web page runs only 2-D convolutions with fixed weights, in `forward`. Use --format onnx."
            )
        groups = weight.unflatten(0, (options["groups"], -1))
        weight = torch.einsum("gh,goi...->gohi...", torch.eye(len(groups)), groups).flatten(2, 3).flatten(0, 1)
        weight = weight.transpose(0, 1) if options["transposed"] else weight
        return self.language.convolution(
            source, weight, torch.zeros(len(weight)) if bias is None else bias, shape, **options
        )
