"""Writes a fleet's messages into a rosbag2."""

from __future__ import annotations

import json
import os
import posixpath
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Connection, Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer, WriterError
from rosbags.rosbag2.storage_mcap import McapWriter

from drco_ros import __version__
from drco_ros.agent.decision import Decision
from drco_ros.agent.result import Result
from drco_ros.analysis import decisions
from drco_ros.analysis.format import (
    DECISION_TYPE,
    FORMAT,
    FORMAT_KEY,
    NOTES,
    NOTES_TYPE,
    READING_TYPES,
    TYPES,
    build,
    stamped,
    typestore,
)
from drco_ros.model.errors import InputError, Place
from drco_ros.model.fleet import Fleet, full_topic
from drco_ros.model.live import Reading
from drco_ros.protocol import codec
from drco_ros.protocol.messages import TOPICS, Message
from drco_ros.ros.delivery import DELIVERIES, LATCHED, PLAIN, Delivery, matching
from drco_ros.ros.plan import DECISION
from drco_ros.simulate.simulation import TWIN

FLUSH_PERIOD = 1.0  # seconds; a power loss costs no more than this
_BAG_VERSION = 8  # the newest that Jazzy's rosbag2 has always read


class Recorder:
    """A listener, and a context manager. A bag with no message of a robot is removed again.

    `source` is `simulate`, `run` or `watch`. In the first two, the robots share one clock and have `fleet`'s settings.
    When the disk fails, the fleet goes on, and `error` says why the bag ends.
    """

    kinds = tuple(TOPICS)

    def __init__(self, path: Path, fleet: Fleet | None, source: str) -> None:
        self.path, self.root, self.error = path, "/", ""
        self.offers: Callable[[str], Sequence[Delivery]] = lambda _: ()  # of a real topic's publishers
        self._fleet, self._source = fleet, source
        self._connections: dict[str, Connection] = {}
        self._topics: dict[tuple[str, type], str] = {}
        self._base = time.time_ns()
        self._began = time.monotonic()
        self._stamp, self._flushed = self._base, -FLUSH_PERIOD
        self._sensed: dict[str, float] = {}
        try:
            if path.is_dir() and not any(path.iterdir()) and path.resolve() != Path.cwd():
                path.rmdir()  # an empty folder is no bag, and rosbags insists on making it
            self._writer = Writer(path, version=_BAG_VERSION, storage_plugin=StoragePlugin.MCAP)  # type: ignore[arg-type]
            self._writer.set_custom_data(FORMAT_KEY, str(FORMAT))
            self._writer.open()
        except WriterError:
            raise InputError("already exists, and a bag is never overwritten", Place(str(path))) from None
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", Place(str(path))) from None

    def __enter__(self) -> Recorder:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __call__(self, robot: str, message: Message, seconds: float) -> None:
        kind = type(message)
        if (topic := self._topics.get((robot, kind))) is None:
            topic = self._topics[robot, kind] = full_topic(self.root, robot.removesuffix(TWIN), TOPICS[kind][0])
        self.write(topic, TYPES[kind], codec.encode(message), seconds, DELIVERIES[kind])

    def observe(self, robot: str, topic: str, reading: Reading, seconds: float) -> None:
        """A simulated vehicle's position, as the odometry that it would publish."""
        topic = full_topic(self.root, robot.removesuffix(TWIN), topic)
        if self._sensed.get(topic) != seconds:  # several robots may follow one topic
            self._sensed[topic] = seconds
            kind = READING_TYPES["odometry"]
            message = _odometry(
                reading, self._base + round(seconds * 1e9), self._fleet.runs.frame if self._fleet else ""
            )
            self.write(topic, kind, typestore().serialize_cdr(message, kind), seconds)

    def decide(self, robot: str, decision: Decision, seconds: float) -> None:
        """A simulated robot's decision, as its node would publish it."""
        topic = full_topic(self.root, robot.removesuffix(TWIN), DECISION)
        stamp = self._base + round(decision.time * 1e9)
        data = decisions.serialized(decision, stamp, self._fleet.runs.frame if self._fleet else "")
        self.write(topic, DECISION_TYPE, data, seconds, LATCHED)

    def conclude(self, result: Result) -> None:
        """Note what only the live command knows: which run it printed, and the wall time."""
        self._note(run=result.run, solve_seconds=result.solve_seconds)

    def write_reading(self, topic: str, kind: str, data: bytes, age: float) -> None:
        """A topic's first message may be a latched one that the robots had long before, so it is dated back."""
        self.write(topic, kind, data, earlier=0.0 if topic in self._connections else age)

    def write(
        self,
        topic: str,
        kind: str,
        data: bytes | memoryview,
        seconds: float = 0.0,
        delivery: Delivery | None = None,
        earlier: float = 0.0,
    ) -> None:
        """Only the simulator's `seconds` count. Real messages are stamped on a steady clock, as they come.

        A player will offer the topic with the `delivery` of its first message, by default as `offers` has it then.
        A message can be stamped so many seconds `earlier`, but not before the bag's start, or a player would idle.
        """
        elapsed = time.monotonic() - self._began
        self._stamp = max(self._stamp, self._base + round((seconds if self._source == "simulate" else elapsed) * 1e9))
        if self._writer.storage is None:
            return
        with self._surviving():
            if topic not in self._connections:
                first = not self._connections
                delivery = delivery or matching(self.offers(topic) or [PLAIN], PLAIN.depth)
                self._connections[topic] = self._writer.add_connection(
                    topic, kind, typestore=typestore(), offered_qos_profiles=[_qos(delivery)]
                )
                if first:
                    self._note(**self._header())
            if self._writer.storage:
                self._writer.write(self._connections[topic], max(self._base, self._stamp - round(earlier * 1e9)), data)
                if elapsed >= self._flushed + FLUSH_PERIOD:
                    self._flushed = elapsed
                    self._flush()

    def close(self) -> None:
        if self._writer.storage is None:
            return
        with self._surviving():
            if self._connections:
                self._writer.close()
            else:
                file = self._writer.storage.path
                self._writer.abort()
                file.unlink()
                self.path.rmdir()

    def _header(self) -> dict[str, Any]:
        header: dict[str, Any] = {"format": FORMAT, "writer": f"drco {__version__}", "source": self._source}
        if fleet := self._fleet:
            header |= {"roster": fleet.roster, "variables": {each.name: each.shape for each in fleet.variables}}
            if self._source != "watch":
                algorithm = fleet.algorithm
                header |= {"stop": algorithm.stop, "tolerance": algorithm.tolerance, "window": fleet.network.window}
        return header

    def _note(self, **fields: Any) -> None:
        data = typestore().serialize_cdr(build(NOTES_TYPE, data=json.dumps(fields)), NOTES_TYPE)
        self.write(posixpath.join(self.root, NOTES), NOTES_TYPE, data, delivery=LATCHED)

    def _flush(self) -> None:
        """By itself, `rosbags` writes nothing until it has a megabyte."""
        storage = self._writer.storage
        if isinstance(storage, McapWriter) and storage.chunk.bio.tell():
            storage.close_chunk()
            storage.bio.flush()
            os.fsync(storage.bio.fileno())

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = f"{self.path}: the bag ends early: {error.strerror}"
            with suppress(OSError):
                self._writer.abort()


def _qos(delivery: Delivery) -> Qos:
    unspecified = QosTime(0, 0)  # every RMW takes it for no limit, while each has spelt infinity in its own way
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=delivery.depth,
        reliability=QosReliability.RELIABLE if delivery.reliable else QosReliability.BEST_EFFORT,
        durability=QosDurability.TRANSIENT_LOCAL if delivery.latched else QosDurability.VOLATILE,
        deadline=unspecified,
        lifespan=unspecified,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unspecified,
        avoid_ros_namespace_conventions=False,
    )


def _odometry(reading: Reading, stamp: int, frame: str) -> Any:
    def geometry(name: str, **fields: Any) -> Any:
        return build(f"geometry_msgs/msg/{name}", **fields)

    x, y, z = reading.values.tolist()
    still = geometry("Vector3", x=0.0, y=0.0, z=0.0)
    facing = geometry("Quaternion", x=0.0, y=0.0, z=0.0, w=1.0)
    pose = geometry("Pose", position=geometry("Point", x=x, y=y, z=z), orientation=facing)
    twist = geometry("Twist", linear=still, angular=still)
    covariance = np.zeros(36) if reading.covariance is None else np.pad(reading.covariance, (0, 3)).ravel()
    return build(
        READING_TYPES["odometry"],
        header=stamped(stamp, frame),
        child_frame_id="",
        pose=geometry("PoseWithCovariance", pose=pose, covariance=covariance),
        twist=geometry("TwistWithCovariance", twist=twist, covariance=np.zeros(36)),
    )
