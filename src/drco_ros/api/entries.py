"""What `StartedNode.set` can change in a running robot: the entries of its `data`, or its agent's parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from drco_ros.agent.revision import Reviser, with_data
from drco_ros.api.arrays import check_no_nan, in_shape
from drco_ros.model.errors import InputError, quoted, suggestion
from drco_ros.model.fleet import Fleet, Robot
from drco_ros.model.live import Live, Reading
from drco_ros.model.sparse import Sparse

if TYPE_CHECKING:
    from drco_ros.api.parameters import Parameters


class Entries:
    """`revise` hands the node a new fleet, and `observe` a reading. A change that `revise` refuses leaves no trace."""

    def __init__(
        self,
        fleet: Fleet,
        name: str,
        parameters: Parameters | None,
        revise: Callable[[Fleet], None],
        observe: Callable[[str, Reading], None],
    ) -> None:
        self._fleet, self._name, self._parameters = fleet, name, parameters
        self._revise, self._observe = revise, observe
        self._reviser = Reviser(fleet, name)

    def set(self, changes: Iterable[tuple[Any, Any]]) -> None:
        if self._parameters:
            self._set_parameters(self._parameters, changes)
        else:
            self._set_data(changes)

    def refresh(self) -> None:
        """Take the values that the program has given to the parameters themselves."""
        if self._parameters and (changed := self._parameters.changed()):
            self._become(self._parameters.refreshed(self._fleet, changed))
            self._parameters.take(changed)

    def _become(self, robot: Robot) -> None:
        fleet = self._reviser.revised(self._fleet, robot)
        self._revise(fleet)
        self._fleet = fleet

    def _set_parameters(self, parameters: Parameters, changes: Iterable[tuple[Any, Any]]) -> None:
        wanted = [(parameters.find(key), value) for key, value in changes]
        before = [parameter.value for parameter, _ in wanted]
        try:
            for parameter, value in wanted:
                parameters.assign(parameter, value)
            self.refresh()
        except InputError:
            for (parameter, _), value in zip(wanted, before, strict=True):
                parameter.value = value
            raise

    def _set_data(self, changes: Iterable[tuple[Any, Any]]) -> None:
        robot = self._fleet.robot(self._name)
        fixed, readings = {}, []
        for key, given in changes:
            if not isinstance(key, str) or key not in robot.data:
                hint = suggestion(str(key), robot.data)
                raise InputError(f"{self._name} has no entry {quoted(str(key))} in its `data`{hint}")
            entry = robot.data[key]
            values = in_shape(given, entry.shape, quoted(key))
            if isinstance(entry, Live):
                readings.append((entry, self._reading(robot, key, entry, values)))
            elif isinstance(values, Sparse) or not np.array_equal(values, entry):  # type: ignore[arg-type]
                check_no_nan(values, quoted(key))
                fixed[key] = values
        if fixed:
            self._become(with_data(robot, fixed))
        for entry, reading in readings:
            self._observe(entry.topic, reading)  # also a bad one, which ends the one before it
        for entry, reading in readings:
            entry.extract(reading)

    def _reading(self, robot: Robot, key: str, entry: Live, values: Any) -> Reading:
        """As if it had come on the entry's topic, already in the fleet's frame."""
        others = [each for each in robot.live if each.topic == entry.topic]
        if any(each.sigmas is not None or each.shape != entry.shape for each in others):
            raise InputError(
                f"{quoted(key)} follows `{entry.topic}`, which other entries take more from; publish there"
            )
        runs = self._fleet.runs
        frame = runs.frame if runs.frame_stated or robot.origin else ""
        return Reading((values.dense() if isinstance(values, Sparse) else values).ravel(), frame=frame)
