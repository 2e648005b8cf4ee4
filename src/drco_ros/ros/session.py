"""One ROS node with its own context and executor, and the fleet's topics on it.

The owner runs the loop: `wait` handles what has come, and returns at a deadline on the steady clock. There are no ROS
timers, so clock steps and `use_sim_time` cannot touch the protocol.
"""

from __future__ import annotations

import inspect
import posixpath
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription

from drco_ros.model.errors import InputError
from drco_ros.model.fleet import namespace
from drco_ros.protocol import codec
from drco_ros.protocol.messages import TOPICS, Message
from drco_ros.ros import wire
from drco_ros.ros.delivery import DELIVERIES, Delivery

try:
    from rclpy.experimental import EventsExecutor as Executor  # several times cheaper for each message
except ImportError:
    Executor = SingleThreadedExecutor
try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

LONGEST_WAIT = 0.1  # seconds; Python runs a signal handler only between waits
BATCH = 64  # messages handled before the owner's next turn
LARGEST_MESSAGE = 1 << 24  # bytes
_SENT, _RECEIVED = "source_timestamp", "received_timestamp"  # in the info of a message, in nanoseconds


def profile(delivery: Delivery) -> Any:
    return QoSProfile(
        depth=delivery.depth,
        reliability=ReliabilityPolicy.RELIABLE if delivery.reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if delivery.latched else DurabilityPolicy.VOLATILE,
    )


def latched(depth: int = 1) -> Any:
    """Kept for late readers. It keeps only the last few, so a reader that is stuck cannot hold up the writer."""
    return profile(Delivery(reliable=True, latched=True, depth=depth))


def best_effort(depth: int = 1) -> Any:
    return profile(Delivery(reliable=False, latched=False, depth=depth))


QOS = {kind: profile(delivery) for kind, delivery in DELIVERIES.items()}


class Session:
    """A context manager. `arguments` is a command line, of which the part after `--ros-args` counts.

    A `bare` node offers no services and no /rosout. Every node must discover each of those at every other, which is
    most of a large fleet's start-up.

    A `guest` lives in the user's program. It leaves the set-up of logging to that program, and does without the
    `EventsExecutor`, which installs signal handlers.
    """

    def __init__(
        self, name: str, space: str = "", arguments: Sequence[str] = (), bare: bool = False, guest: bool = False
    ) -> None:
        self.bare = bare
        self.drops: Counter[str] = Counter()
        self.closing = ExitStack()  # for what must end before the node does
        self._handled = 0
        self._context = rclpy.Context()
        try:
            self._context.init(["", *arguments], initialize_logging=not guest)
            self.node = rclpy.create_node(
                name,
                namespace=space,
                context=self._context,
                enable_rosout=not (bare or guest),
                start_parameter_services=not bare,
                parameter_overrides=[Parameter("start_type_description_service", value=False)] if bare else [],
            )
        except RuntimeError as error:
            self._context.try_shutdown()
            raise InputError(f"ROS does not start: {' '.join(str(error).split())}") from None
        self._executor = (SingleThreadedExecutor if guest else Executor)(context=self._context)
        self._executor.add_node(self.node)
        self.root: str = self.node.get_namespace()  # the namespace that holds the robots' namespaces

    def __enter__(self) -> Session:
        return self

    def __exit__(self, *_: object) -> None:
        self.closing.close()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def wait(self, deadline: float) -> None:
        """Return once something has been handled, and at `deadline` of `time.monotonic` at the latest."""
        timeout = min(max(deadline - time.monotonic(), 0.0), LONGEST_WAIT)
        for _ in range(BATCH):
            before = self._handled
            self._executor.spin_once(timeout_sec=timeout)
            if self._handled == before:
                return
            timeout = 0.0

    def soon(self, callback: Callable[[], None]) -> None:
        """Have `wait` call this. It is the one method that other threads may use."""
        self._executor.create_task(callback)

    def topic(self, relative: str, robot: str | None = None) -> str:
        """The full name of one robot's topic, or of one that the fleet shares."""
        return posixpath.join(self.root, namespace(robot) if robot else "", relative)

    def has_publisher(self, subscription: Any) -> bool:
        return bool(self.node.count_publishers(subscription.topic_name))

    def offers(self, topic: str) -> list[Delivery]:
        """What the topic's publishers offer. DDS does not tell their depths."""
        found = (each.qos_profile for each in self.node.get_publishers_info_by_topic(topic))
        return [
            Delivery(qos.reliability == ReliabilityPolicy.RELIABLE, qos.durability == DurabilityPolicy.TRANSIENT_LOCAL)
            for qos in found
        ]

    def subscribe(self, ros_type: Any, topic: str, qos: Any, callback: Callable[[Any], None]) -> Any:
        take = self._reader(partial(deserialize_message, message_type=ros_type), callback)
        return self.node.create_subscription(ros_type, topic, take, qos, raw=True)

    def subscribe_dated(self, ros_type: Any, topic: str, qos: Any, callback: Callable[[Any, int], None]) -> Any:
        """The callback also gets the time of publication, in nanoseconds on the publisher's wall clock.

        That is 0 on Humble, whose rclpy does not tell it.
        """
        take = self._reader(partial(deserialize_message, message_type=ros_type), callback)
        return self._subscribe_with_info(ros_type, topic, qos, lambda data, info: take(data, info.get(_SENT, 0)))

    def _subscribe_with_info(self, ros_type: Any, topic: str, qos: Any, take: Callable[[bytes, Any], None]) -> Any:
        if not hasattr(Subscription, "CallbackType"):
            return self.node.create_subscription(ros_type, topic, lambda data: take(data, {}), qos, raw=True)

        def take_with_info(*given: Any) -> None:
            take(*(given if len(given) == 2 else given[0]))  # Jazzy's EventsExecutor passes the two as one tuple

        vars(take_with_info)["__signature__"] = inspect.signature(lambda data, info: None)  # which asks for the info
        return self.node.create_subscription(ros_type, topic, take_with_info, qos, raw=True)

    def follow(
        self, robot: str, kind: type, qos: Any, callback: Callable[[str, Message], None], adapting: bool = False
    ) -> Any:
        """Subscribe to one of a robot's `TOPICS`. The callback gets the robot's name and the dataclass.

        An `adapting` caller subscribes again if a publisher offers less, so rclpy need not warn of one.
        """
        topic = self.topic(TOPICS[kind][0], robot)
        take = self._reader(partial(codec.decode, kind), partial(callback, robot))
        events = SubscriptionEventCallbacks(use_default_callbacks=not adapting)
        return self.node.create_subscription(wire.ros_type(kind), topic, take, qos, raw=True, event_callbacks=events)

    def follow_timed(self, robot: str, kind: type, qos: Any, callback: Callable[[str, Any, float, float], None]) -> Any:
        """The callback also gets when the message left and came, on the two wall clocks; 0 where ROS does not tell."""
        take = self._reader(partial(codec.decode, kind), partial(callback, robot))

        def take_timed(data: bytes, info: Any) -> None:
            take(data, info.get(_SENT, 0) / 1e9, info.get(_RECEIVED, 0) / 1e9)

        return self._subscribe_with_info(wire.ros_type(kind), self.topic(TOPICS[kind][0], robot), qos, take_timed)

    def _reader(self, decode: Callable[[bytes], Any], callback: Callable[..., None]) -> Callable[..., None]:
        """For a raw subscription. It counts what it cannot read, where rclpy's own would end the node."""

        def take(data: bytes, *more: Any) -> None:
            self._handled += 1
            if len(data) > LARGEST_MESSAGE:
                self.drops["oversized"] += 1
                return
            try:
                message = decode(data)
            except (RuntimeError, SystemError, ValueError):
                self.drops["malformed"] += 1
            else:
                callback(message, *more)

        return take
