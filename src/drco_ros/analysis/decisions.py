"""`drco/decision` in a bag: its bytes, and when each decision was made on the bag's clock."""

from __future__ import annotations

import struct
from typing import Any, NamedTuple

import numpy as np

from drco_ros.agent.decision import Decision
from drco_ros.analysis.format import DECISION_TYPE, build, stamped, typestore
from drco_ros.analysis.shelf import Shelf, Shelved
from drco_ros.protocol.messages import VariableValue

_AGE = struct.Struct("<d")


def serialized(decision: Decision, stamp: int, frame: str) -> bytes:
    """`stamp` is in nanoseconds."""

    def variables(values: tuple[VariableValue, ...]) -> list[Any]:
        return [
            build("drco_msgs/msg/Variable", name=each.name, shape=np.array(each.shape, np.uint32), values=each.values)
            for each in values
        ]

    message = build(
        DECISION_TYPE,
        header=stamped(stamp, frame),
        valid=decision.valid,
        reason=decision.reason,
        run=decision.run,
        x=variables(decision.x),
        own=variables(decision.own),
        valid_for=decision.valid_for,
    )
    return bytes(typestore().serialize_cdr(message, DECISION_TYPE))


def _decision(time: float, data: bytes) -> Decision:
    (age,) = _AGE.unpack_from(data)
    message: Any = typestore().deserialize_cdr(data[_AGE.size :], DECISION_TYPE)
    x, own = (
        tuple(VariableValue(each.name, tuple(each.shape.tolist()), each.values.copy()) for each in variables)
        for variables in (message.x, message.own)
    )
    return Decision(bool(message.valid), message.reason, message.run, time - age, message.valid_for, x, own)


class _Arrival(NamedTuple):
    time: float
    made: int  # nanoseconds on the robot's clock
    lag: float  # seconds: its age as it came, plus the offset between the two clocks
    data: bytes


class DecisionLog:
    """One robot's, in one bag.

    A latched decision may come long after it was made, and the robot's clock need not be the recorder's. So its age is
    by how much it lags more than the next one. For the last, the one before stands in; for an only one, the clocks are
    taken to agree.
    """

    def __init__(self, shelf: Shelf) -> None:
        self.series = Shelved(shelf, _decision)
        self._waiting: _Arrival | None = None
        self._offset = 0.0

    def add(self, time: float, stamp: int, data: bytes) -> None:
        """`stamp` is the bag's, in nanoseconds. Raises one of `UNREADABLE`."""
        message: Any = typestore().deserialize_cdr(data, DECISION_TYPE)
        if message.valid and not message.valid_for >= 0:
            raise ValueError("no robot sends this")
        made = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
        arrival = _Arrival(time, made, (stamp - made) / 1e9, data)
        if waiting := self._waiting:
            if (made, data) == (waiting.made, waiting.data):  # latched, and delivered again
                return
            self._offset = min(waiting.lag, arrival.lag)
            self.close()
        self._waiting = arrival

    def close(self) -> None:
        """Date the decision that waits for the next."""
        if waiting := self._waiting:
            self._waiting = None
            self.series.add(waiting.time, _AGE.pack(max(waiting.lag - self._offset, 0.0)) + waiting.data)
