"""Makes bags, and copies them with plain `rosbags` as another recorder, or a forger, would have written them."""

import json

from rosbags.rosbag2 import CompressionFormat, CompressionMode, Reader, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from drco_ros.analysis.recorder import Recorder
from drco_ros.cli.main import main
from drco_ros.simulate import simulate

_store = get_typestore(Stores.EMPTY)


def record(path, fleet):
    """The live result's JSON."""
    with Recorder(path, fleet, "simulate") as recorder:
        result = simulate(fleet, [recorder])
        recorder.conclude(result)
    return result.to_json()


def entries(path, shift=0.0, notes=False):
    """The robots' messages as (connection, nanoseconds, bytes), and only on request our recorder's notes."""
    with Reader(path) as reader:
        messages = [(each, stamp + round(shift * 1e9), bytes(data)) for each, stamp, data in reader.messages()]
    return [entry for entry in messages if notes or not entry[0].topic.endswith("/drco/recording")]


def on(messages, *words):
    return [entry for entry in messages if any(word in entry[0].topic for word in words)]


def forged(messages, word, change):
    """`change` edits each message whose topic holds the word."""
    for connection, stamp, data in messages:
        if word in connection.topic:
            if connection.msgtype not in _store.types:
                _store.register(get_types_from_msg(connection.msgdef.data, connection.msgtype))
            message = _store.deserialize_cdr(bytearray(data), connection.msgtype)
            change(message)
            data = _store.serialize_cdr(message, connection.msgtype)
        yield connection, stamp, data


def write(path, messages, storage="MCAP", compression="NONE", prefix=""):
    writer, connections = Writer(path, version=9, storage_plugin=StoragePlugin[storage]), {}
    writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        for each, stamp, data in messages:
            if each.topic not in connections:
                definition = {"msgdef": each.msgdef.data, "rihs01": each.digest}
                connections[each.topic] = writer.add_connection(prefix + each.topic, each.msgtype, **definition)
            writer.write(connections[each.topic], stamp, data)
    return path


def decision(result):
    return {key: result[key] for key in ("status", "run", "x", "lower", "upper", "gap", "iterations", "history")}


def outcomes(found):
    return {check["name"]: check["outcome"] for check in found["audit"]["checks"]}


def detail(found, name):
    return next(check["detail"] for check in found["audit"]["checks"] if check["name"] == name)


def drco_json(capsys, *arguments, status=0):
    assert main([*map(str, arguments), "--json"]) == status
    return json.loads(capsys.readouterr().out)


def made(found):
    """The outcomes of the checks that had something to check."""
    return {name: outcome for name, outcome in outcomes(found).items() if outcome != "not applicable"}


def passes(found):
    """Every check that applies to a run with a safe point."""
    return made(found) == dict.fromkeys(
        ("same point", "bounds", "counters", "proof", "lower bound", "decisions"), "passed"
    )
