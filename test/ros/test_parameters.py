"""The node's parameters, and what `plan` starts."""

import fnmatch
import json
import signal
from xml.etree import ElementTree

import pytest
from drco_msgs import msg
from nodes import SIX, assert_case_solved, write_discs
from rcl_interfaces.srv import DescribeParameters
from rclpy.expand_topic_name import expand_topic_name

from drco_ros import resources
from drco_ros.model.errors import InputError
from drco_ros.model.file.read_settings import SETTINGS
from drco_ros.model.file.reader import load
from drco_ros.ros import parameters, plan
from drco_ros.ros.session import Session
from support import CASE6

OWN = ["-r", "__ns:=/robot1", "-p", f"fleet:={CASE6}"]


@pytest.fixture
def configure(processes, tmp_path):
    def configured(*rules, file=None, name=None):
        arguments = ["--ros-args", *rules]
        if file:
            (tmp_path / "params.yaml").write_text(file)
            arguments += ["--params-file", str(tmp_path / "params.yaml")]
        with Session(plan.NODE, arguments=arguments, bare=True) as session:
            return parameters.configure(session.node, None, arguments, name)

    return configured


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        (OWN[:2], "set the parameter `fleet`"),
        (OWN[2:], "names no robot"),
        (["-r", "__ns:=/robt1", *OWN[2:]], "did you mean `robot1`"),
        ([*OWN[:2], "-p", "fleet:=3"], "is a path"),
        ([*OWN, "-p", "supervised:=2"], "true or false"),
        ([*OWN, "-p", "inherit_parameters:=false"], r"must stand under `/\*\*/drco`"),
        ([*OWN, "-p", "tolerance:=small"], "tolerance: `small` is not a finite number"),
        ([*OWN, "-p", "window:=1.5"], "whole number"),
        ([*OWN, "-p", "loss:=true"], "not a finite number"),
        ([*OWN, "-p", "loss:=[0.1,0.2]"], "must be a number"),
        ([*OWN, "-p", "loss"], "ROS does not start"),
    ],
)
def test_a_missing_or_mistyped_parameter_is_an_error(configure, rules, words):
    with pytest.raises(InputError, match=words):
        configure(*rules)


@pytest.mark.parametrize("key", ["drco", "/robot1", "/robot_1/drco", "/robot1/drco_node"])
def test_a_parameter_file_that_misses_the_node_is_an_error(configure, key):
    with pytest.raises(InputError, match=r"params.yaml:2: .* reach no robot; use `/robot1/drco`"):
        configure(*OWN, file=f"{key}:\n  ros__parameters:\n    tolerance: 0.5\n")


@pytest.mark.parametrize("key", ["/robot1/drco", "robot1:\n drco", "/**", "/**/drco", "/*/drco"])
def test_a_parameter_file_may_also_serve_other_nodes(configure, key):
    others = "/robot2/drco: {ros__parameters: {loss: 0.9}}\ncamera: {ros__parameters: {timeout: 1, rate: 2}}\n"
    fleet, name, _ = configure(*OWN, file=f"{others}{key}:\n  ros__parameters:\n    tolerance: 2\n")
    assert (name, fleet.algorithm.tolerance, fleet.network.loss) == ("robot1", 2.0, load(CASE6).network.loss)


FOREIGN = r"""
/**:
  ros__parameters:
    use_sim_time: true
    speed: 0.5
    wheels: !!python/tuple [left, right]
    nothing: []
    planner: {timeout: never, plugins: [a, b]}
    robot_description: "<robot name='r'>\n</robot>"
    rate: 10
    rate: 20
lidar: {ros__parameters: {timeout: 0.1}}
/robot1/camera: {ros__parameters: {period: 3, count: many}}
/drco_watch: {ros__parameters: {count: 1}}
"""


def test_other_nodes_parameters_are_ignored_in_silence(configure, capfd):
    fleet, _, _ = configure(*OWN, "-p", "gains:=[1.0,2.0]", "-p", "map:=''", "-p", "lidar:seed:=4", file=FOREIGN)
    case = load(CASE6)
    assert (fleet.algorithm, fleet.network, fleet.runs) == (case.algorithm, case.network, case.runs)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(("slip", "meant"), [("tolerence", "tolerance"), ("Seed", "seed"), ("drco_period", "period")])
def test_a_near_miss_draws_a_warning(configure, capfd, slip, meant):
    by_flag, _, _ = configure(*OWN, "-p", f"{slip}:=7")
    by_file, _, _ = configure(*OWN, file=f"/**/drco: {{ros__parameters: {{{slip}: 7}}}}")
    assert plan.setting(by_flag, meant) == plan.setting(by_file, meant) == plan.setting(load(CASE6), meant) != 7
    assert capfd.readouterr().err.count(f"`{slip}` is not a parameter, and is ignored; did you mean `{meant}`?") == 2


def test_an_unusable_value_is_another_nodes_only_among_other_nodes_parameters(configure, capfd):
    ours = f"/**/drco: {{ros__parameters: {{fleet: {CASE6}, timeout: 7}}}}\n"
    shared = "/**: {ros__parameters: {graph: map.pb, timeout: 5s, seed: 4, rate: 1}}"
    fleet, _, _ = configure(*OWN[:2], file=ours + shared)
    assert (fleet.network.graph, fleet.algorithm.timeout, fleet.network.seed) == (load(CASE6).network.graph, 7, 4)
    assert capfd.readouterr().err.count("taken to be another node's") == 2
    for section in ("/**: {ros__parameters: {graph: map.pb}}", "/**/drco: {ros__parameters: {graph: map.pb, rate: 1}}"):
        with pytest.raises(InputError, match=r"`map\.pb` is not a valid choice"):
            configure(*OWN, file=section)


def test_a_node_that_inherits_nothing_takes_only_what_names_it(configure, capfd):
    file = f"""
/robot1/drco: {{ros__parameters: {{inherit_parameters: false, fleet: {CASE6}, timeout: 7}}}}
/**/drco: {{ros__parameters: {{tolerance: 1e-3}}}}
/**: {{ros__parameters: {{timeout: 1.0, fleet: warehouse, graph: [1, 2], inherit_parameters: true}}}}
/yard/robot1/drco: {{ros__parameters: {{period: 9}}}}
"""
    fleet, _, supervised = configure(*OWN[:2], "-p", "period:=2.0", "-p", "supervised:=true", file=file)
    assert (fleet.algorithm.timeout, fleet.algorithm.tolerance, fleet.runs.period) == (7, 1e-3, None)
    assert (fleet.network, supervised) == (load(CASE6).network, False)
    said = capfd.readouterr().err
    assert "`period`, `supervised`" in said and "`/yard/robot1/drco` reach no robot" in said


def test_the_name_must_agree_with_the_namespace(configure):
    with pytest.raises(InputError, match="must end in /robot2"):
        configure(*OWN, name="robot2")


@pytest.mark.long
def test_the_command_fails_loudly(processes):
    process = processes.drco("agent", "--ros-args", *OWN, "-p", "stop:=gapp")
    assert process.end() == 2
    assert "node /robot1/drco: parameter stop: `gapp` is not a valid choice; did you mean `gap`?" in process.err


@pytest.mark.long
def test_a_fleet_can_live_in_a_namespace_and_have_names_that_ros_does_not_allow(processes, tmp_path):
    path = write_discs(tmp_path, 2, name="no: 1 é.yaml")
    path.write_text(path.read_text().replace("robot1", "'no'").replace("robot2", "2nd-rover"))
    fleet = load(path, on_change=False)
    for robot in plan.robots(fleet):
        processes.drco("agent", "--ros-args", "-r", f"__ns:=/team/{robot.namespace}", *robot.ros_arguments()[3:])
    monitor = processes.drco(
        *plan.monitor(fleet, ["on_change"], ["--json"]).arguments, "--ros-args", "-r", "__ns:=/team"
    )
    assert monitor.end() == 0, monitor.err
    assert list(json.loads(monitor.out)["agents"]) == ["no", "2nd-rover"]


def allowed(tag, attribute):
    profile = ElementTree.parse(resources.config("sros2_policy.xml")).find(".//profile[@ns='/robot1']")
    names = [each.text for each in profile.findall(f"{tag}[@{attribute}='ALLOW']/*")]
    return [name if name.startswith("/") else expand_topic_name(name, "drco", "/robot1") for name in names]


def test_the_policy_has_only_enclaves_where_sros2_expects_them_and_covers_the_decision():
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    enclaves = ElementTree.parse(resources.config("sros2_policy.xml"), parser).find("enclaves")
    assert [each.get("path") for each in enclaves] == [f"/{name}" for name in (*SIX, "operator")]
    assert f"/robot1/{plan.DECISION}" in allowed("topics", "publish")
    assert f"/*/{plan.DECISION}" in [each.text for each in enclaves[-1].findall(".//topics[@subscribe='ALLOW']/*")]


def test_sros2_reads_the_policy():
    policy = pytest.importorskip("sros2.policy", reason="sros2 is absent")
    tree = policy.load_policy(resources.config("sros2_policy.xml"))  # which checks it against the schema
    granted = [[each.text for each in enclave.iter("topic")] for enclave in tree.find("enclaves")]
    assert granted[:6] == [granted[0]] * 6 and plan.DECISION in granted[0]


@pytest.mark.long
def test_what_a_launch_file_starts(processes, viewer):
    """The plan's command lines, the topics and parameters that they give, and that the SROS2 policy covers them."""
    changes = {"graph": "cycle", "loss": "0", "stop": "method1"}
    fleet = load(CASE6, **changes)
    planned = [*plan.robots(fleet, changes), plan.monitor(fleet, changes, ["--keep", "--json"])]
    started = [processes.drco(*process.arguments, *process.ros_arguments()) for process in planned]
    result = viewer.until(started[-1].latest)
    assert_case_solved(result["agents"].values())

    # All of these are kept for a reader that comes afterwards.
    counters = viewer.read(msg.Termination, "/robot2/drco/termination")
    iterates = viewer.read(msg.Iterate, "/robot2/drco/iterate")
    neighbors = viewer.read(msg.Neighbors, "/robot2/drco/neighbors")
    reports = [viewer.results(name) for name in SIX]
    viewer.until(lambda: all(reports) and neighbors and len(iterates) == 8 and len(counters) == 8 * 7)
    assert all(list(report[0].x[0].values) == result["x"]["x"] == list(iterates[-1].upper) for report in reports)
    assert neighbors[-1].in_neighbors == ["robot1"]
    assert [each.c for each in counters[-7:]] == [each.h for each in counters[-7:]] == list(range(7))
    assert counters[-1].e <= 0.01 < counters[0].e

    client = viewer.node.create_client(DescribeParameters, "/robot1/drco/describe_parameters")
    viewer.until(client.service_is_ready)
    described = viewer.get(client.call_async(DescribeParameters.Request(names=list(SETTINGS)))).descriptors
    assert [each.description for each in described] == [setting.description for setting in SETTINGS.values()]

    def names(kind):
        found = getattr(viewer.node, f"get_{kind}_names_and_types_by_node")("drco", "/robot1")
        return {name for name, _ in found} - {f"/{plan.READY}", f"/{plan.START}"}  # a deployed node has neither

    viewer.until(lambda: "/robot1/drco/solve/_action/send_goal" in names("service"))
    assert names("subscriber") == {"/robot6/drco/gossip", "/robot6/drco/termination"}  # its one in-neighbour
    actions = [f"{action}/_action/*" for action in allowed("actions", "execute")]
    for kind, patterns in {
        "publisher": allowed("topics", "publish") + actions,
        "subscriber": allowed("topics", "subscribe"),
        "service": allowed("services", "reply") + actions,
    }.items():
        assert [name for name in names(kind) if not any(fnmatch.fnmatch(name, each) for each in patterns)] == []

    for process in started:
        process.send_signal(signal.SIGINT)
    assert [process.end() for process in started] == [0] * 7
