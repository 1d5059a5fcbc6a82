"""How compiled code reads a `Packed` record, told to numba through its extension interface."""

import zlib
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

_WORD = ir.IntType(64)
_BYTES = 8  # in a word


class _PackedType(types.Type):
    """A pointer to a record's first word. `members` has each field's type and its place after that word."""

    def __init__(self, members: dict[str, types.Type]) -> None:
        self.members, self.words = {}, 0
        for name, member in members.items():
            self.members[name] = member, self.words
            self.words += member.words if isinstance(member, _PackedType) else 1 + getattr(member, "ndim", 0)
        super().__init__(f"Packed{zlib.crc32(repr(members).encode()):08x}")


def type_of(description: tuple[Any, Any]) -> types.Type:
    """Return the type of a value, as packing it described it."""
    kind, detail = description
    if kind is None:
        return _PackedType({name: type_of(member) for name, member in detail})
    return from_dtype(kind) if detail is None else types.Array(from_dtype(kind), detail, "C")


@register_model(_PackedType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, packed: _PackedType) -> None:
        super().__init__(manager, packed, _WORD.as_pointer())

    def from_argument(self, builder: ir.IRBuilder, value: ir.Argument) -> ir.Argument:
        """Say that the whole table may be read at any time, so that reading it can be moved out of every loop."""
        value.attributes.dereferenceable, value.attributes.align = _BYTES * self.fe_type.words, _BYTES
        return value


@unbox(_PackedType)
def _unbox(packed: _PackedType, record: ir.Value, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(record, "_address")
    table = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(table)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _PackedType

    def generic_resolve(self, packed: _PackedType, name: str) -> types.Type | None:  # type: ignore[override]
        return packed.members[name][0] if name in packed.members else None


@lower_getattr_generic(_PackedType)
def _field(context: Any, builder: ir.IRBuilder, packed: _PackedType, table: ir.Value, name: str) -> ir.Value:
    member, start = packed.members[name]

    def read(place: int, held: ir.Type) -> ir.Value:
        word = builder.load(builder.bitcast(builder.gep(table, [_WORD(place)], inbounds=True), held.as_pointer()))
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word

    if isinstance(member, _PackedType):
        return builder.gep(table, [_WORD(start)], inbounds=True)
    if not isinstance(member, types.Array):
        return read(start, context.get_value_type(member))
    element = context.get_data_type(member.dtype)
    shape = [read(start + 1 + axis, _WORD) for axis in range(member.ndim)]
    strides = [_WORD(context.get_abi_sizeof(element))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    model = context.data_model_manager[member]
    array = ir.Constant(model.get_value_type(), None)
    array = model.set(builder, array, read(start, element.as_pointer()), "data")
    array = model.set(builder, array, reduce(builder.mul, shape), "nitems")
    array = model.set(builder, array, strides[-1], "itemsize")
    for axis in range(member.ndim):
        array = builder.insert_value(array, shape[axis], [model.get_field_position("shape"), axis])
        array = builder.insert_value(array, strides[axis], [model.get_field_position("strides"), axis])
    return array
