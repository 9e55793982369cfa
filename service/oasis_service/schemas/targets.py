"""Targets. These give the shapes; the library checks the physics."""

from typing import Annotated, Literal

from pydantic import Field

from oasis_service.schemas.base import Count, Index, Request

Amplitude = float | Annotated[list[float], Field(min_length=2, max_length=2)] | str


class FamilyTarget(Request):
    kind: Literal["ghz", "w", "bell-pairs"]
    num_qubits: Count


class HaarTarget(Request):
    kind: Literal["haar"]
    num_qubits: Count
    seed: Index = 0


class StatevectorTarget(Request):
    kind: Literal["statevector"]
    amplitudes: list[Amplitude] | dict[str, Amplitude]
    normalize: bool = False


class StabilizerTarget(Request):
    kind: Literal["stabilizer"]
    generators: list[str]


class GraphTarget(Request):
    kind: Literal["graph"]
    num_qubits: Count
    edges: list[Annotated[list[Index], Field(min_length=2, max_length=2)]]


class CircuitTarget(Request):
    kind: Literal["circuit"]
    qasm: str


TargetSpec = Annotated[
    FamilyTarget | HaarTarget | StatevectorTarget | StabilizerTarget | GraphTarget | CircuitTarget,
    Field(discriminator="kind", examples=[{"kind": "ghz", "num_qubits": 5}]),
]
