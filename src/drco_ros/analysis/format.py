"""What a bag holds: the messages as CDR, and the recorder's own notes. It needs neither ROS nor `drco_msgs`.

`rosbags` gets its types from the bundled `.msg` files and never from a bag: it compiles and runs what it registers.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from drco_ros import resources
from drco_ros.model.fleet import namespace
from drco_ros.protocol import codec
from drco_ros.protocol.messages import TOPICS
from drco_ros.protocol.screening import speaker, well_formed
from drco_ros.ros.convert import LIVE_TYPES

# Every release opens every earlier format. A change to a `.msg` file or to the notes needs a new number.
FORMAT = 1
FORMAT_KEY = "drco_format"  # in the `custom_data` of metadata.yaml
NOTES = "drco/recording"  # JSON objects, which outlive a power loss as metadata.yaml does not
NOTES_TYPE = "std_msgs/msg/String"

TYPES = {kind: f"drco_msgs/msg/{name}" for kind, (_, name) in TOPICS.items()}
DECISION_TYPE = "drco_msgs/msg/Decision"
READING_TYPES = {kind: f"{package}/msg/{name}" for kind, (package, name) in LIVE_TYPES.items()}
UNREADABLE = (SerdeError, AssertionError, LookupError, TypeError, ValueError, OverflowError, RecursionError)


@cache
def typestore() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    types = {}
    for path in sorted(resources.message_definitions().glob("*.msg")):
        types.update(get_types_from_msg(path.read_text(encoding="utf-8"), f"drco_msgs/msg/{path.stem}"))
    store.register(types)
    return store


def decode(kind: type, data: bytes) -> Any:
    """A robot's message. Only padding may follow it, so that one type is not taken for the start of another."""
    return codec.decode(kind, bytes(data), spare=3)


def recognise(data: bytes) -> tuple[str, str] | None:
    """The usual topic and the type of a robot's message, from its bytes alone."""
    for kind, (topic, _) in TOPICS.items():
        with suppress(*UNREADABLE):
            if well_formed(message := decode(kind, data)):
                return f"/{namespace(speaker(message))}/{topic}", TYPES[kind]
    return None


def build(name: str, /, **fields: Any) -> Any:
    """A standard message, such as `build("std_msgs/msg/String", data="")`."""
    return typestore().types[name](**fields)


def stamped(stamp: int, frame: str) -> Any:
    """A message's header. `stamp` is in nanoseconds."""
    when = build("builtin_interfaces/msg/Time", sec=stamp // 10**9, nanosec=stamp % 10**9)
    return build("std_msgs/msg/Header", stamp=when, frame_id=frame)
