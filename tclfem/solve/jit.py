"""Numerical loops that are written in Python and compiled by LLVM, in some tens of milliseconds.

A kernel is run once, on symbols, and each operation on those adds an instruction. So all that
Python and numpy do is unrolled, and small blocks stay in registers. Every real number is a vector
of `lanes` doubles, one for each of so many problems.
"""

import ctypes
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numpy.typing import NDArray

_INTEGER, _DOUBLE, _POINTER = ir.IntType(64), ir.DoubleType(), ir.PointerType()
_COMPILING = threading.Lock()


def _operator(name: str) -> Callable[["Symbol", Any], "Symbol"]:
    def apply(self: "Symbol", other: Any) -> "Symbol":
        if isinstance(other, np.ndarray):
            return NotImplemented  # type: ignore[no-any-return]
        kind, builder = self.value.type, self.builder
        other = other.value if isinstance(other, Symbol) else kind(other)
        if kind == _INTEGER:
            return Symbol(builder, getattr(builder, name)(self.value, other))
        return Symbol(builder, getattr(builder, f"f{name}")(self.value, other, flags=["contract"]))

    return apply


@dataclass(frozen=True)
class Symbol:
    """An integer or a real number that is known only when the kernel runs."""

    builder: Any
    value: Any

    __add__ = __radd__ = _operator("add")
    __mul__ = __rmul__ = _operator("mul")
    __sub__, __truediv__ = _operator("sub"), _operator("div")


@dataclass(frozen=True)
class Memory:
    """An array of blocks, which are read and written whole, as numpy arrays of symbols."""

    kernel: "Kernel"
    pointer: Any
    element: Any
    shape: tuple[int, ...]

    def __getitem__(self, index: Symbol | int) -> Any:
        builder, real = self.kernel.builder, self.kernel.real
        values = [builder.load(at, align=8, typ=self.element) for at in self._places(index)]
        if self.element == _DOUBLE:
            firsts = (builder.insert_element(real(None), each, _INTEGER(0)) for each in values)
            zeros = ir.VectorType(ir.IntType(32), real.count)(None)
            values = [builder.shuffle_vector(first, first, zeros) for first in firsts]
        return np.array([Symbol(builder, each) for each in values]).reshape(self.shape)[()]

    def __setitem__(self, index: Symbol | int, block: Any) -> None:
        for symbol, at in zip(np.ravel(block), self._places(index), strict=True):
            self.kernel.builder.store(symbol.value, at, align=8)

    def _places(self, index: Symbol | int) -> list[Any]:
        size, gep = math.prod(self.shape), self.kernel.builder.gep
        first = (index * size).value if isinstance(index, Symbol) else _INTEGER(index * size)
        start = gep(self.pointer, [first], source_etype=self.element)
        return [gep(start, [_INTEGER(k)], source_etype=self.element) for k in range(size)]


class Kernel:
    """A function of named arrays, as it is being written. Nothing checks their bounds."""

    def __init__(self, lanes: int) -> None:
        self.real, self._module, self._names = (
            ir.VectorType(_DOUBLE, lanes),
            ir.Module(),
            list[str](),
        )
        function = ir.Function(self._module, ir.FunctionType(ir.VoidType(), [_POINTER]), "kernel")
        self.builder = ir.IRBuilder(function.append_basic_block())

    def integers(self, name: str, *shape: int) -> Memory:
        return self._argument(name, _INTEGER, shape)

    def reals(self, name: str, *shape: int) -> Memory:
        """The lanes are its last axis."""
        return self._argument(name, self.real, shape)

    def shared(self, name: str, *shape: int) -> Memory:
        """Real numbers that are the same in all lanes."""
        return self._argument(name, _DOUBLE, shape)

    def local(self, *shape: int) -> Memory:
        """One block that changes in a loop. It is kept in registers."""
        slot = self.builder.alloca(ir.ArrayType(self.real, math.prod(shape)))
        slot.type = _POINTER
        return Memory(self, slot, self.real, shape)

    def integer(self, number: int) -> Symbol:
        return Symbol(self.builder, _INTEGER(number))

    def number(self, number: float) -> Symbol:
        return Symbol(self.builder, self.real(number))

    def range(self, start: Symbol | int, stop: Symbol) -> Iterator[Symbol]:
        """A loop that is not unrolled: its body runs once here."""
        builder, first = self.builder, self.integer(0) + start
        before, (head, body, after) = builder.block, (builder.append_basic_block() for _ in "hba")
        builder.branch(head)
        builder.position_at_end(head)
        index = builder.phi(_INTEGER)
        index.add_incoming(first.value, before)
        builder.cbranch(builder.icmp_signed("<", index, stop.value), body, after)
        builder.position_at_end(body)
        yield Symbol(builder, index)
        index.add_incoming(builder.add(index, _INTEGER(1)), builder.block)
        builder.branch(head)
        builder.position_at_end(after)

    def compiled(self) -> Callable[..., Callable[[], None]]:
        """Given the arrays by name, it returns a call on them, which leaves Python's lock free."""
        self.builder.ret_void()
        with _COMPILING:
            engine = _engine(str(self._module))
            run = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(engine.get_function_address("kernel"))

        def bound(**arrays: NDArray[Any]) -> Callable[[], None]:
            assert all(each.flags.c_contiguous and each.itemsize == 8 for each in arrays.values())
            table = (ctypes.c_void_p * len(arrays))(*(arrays[k].ctypes.data for k in self._names))
            return lambda _alive=(engine, arrays): run(table)  # type: ignore[misc]

        return bound

    def _argument(self, name: str, element: Any, shape: tuple[int, ...]) -> Memory:
        table, place = self.builder.function.args[0], [_INTEGER(len(self._names))]
        self._names.append(name)
        at = self.builder.gep(table, place, source_etype=_POINTER)
        return Memory(self, self.builder.load(at, typ=_POINTER), element, shape)


def _engine(text: str) -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    machine = binding.Target.from_default_triple().create_target_machine(*processor, jit=True)
    module, passes = binding.parse_assembly(text), binding.create_new_module_pass_manager()
    passes.add_sroa_pass()  # This moves the locals into registers.
    passes.run(module, binding.create_pass_builder(machine, binding.PipelineTuningOptions()))
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return engine


def aligned_empty(shape: tuple[int, ...]) -> NDArray[np.float64]:
    """It starts a line of the cache, so that no vector of lanes straddles two."""
    room = np.empty(math.prod(shape) + 8)
    return room[-room.ctypes.data % 64 // 8 :][: room.size - 8].reshape(shape)
