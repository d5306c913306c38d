import pytest

from scenarios import InputError
from scenarios.studies.design.requirements import Requirement


def network(*scores, record="r", extracting=(1, 2, 3, 4)):
    known = [score for score in scores if score is not None]
    row = {"record": record, "fetal.f1": sum(known) / len(known)}
    for node, score in enumerate(scores, 1):
        row[f"node{node}.fetal.f1"] = score
        row[f"node{node}.fetal.confidence"] = 0.5 if node in extracting else None
    return row


def meets(text, runs, records_to_come=()):
    return Requirement.parse(text).met_by(runs, records_to_come)


def test_a_requirement_holds_for_each_node_unless_it_names_one():
    runs = [network(1, 1, 0, 1)]
    assert not meets("fetal.f1>=0.7", runs) and meets("node2.fetal.f1>=0.7", runs)
    assert meets("fetal.f1>=0.7", [network(1, 0.5), network(0.5, 1)])
    cells = Requirement.parse("fetal.f1>=0.7").cells(runs)
    assert (cells["fetal.f1"], cells["fetal.f1.worst"]) == (0, 0)


def test_a_sum_over_nodes_is_bounded_as_a_whole_too():
    runs = [{"record": "r", "server.load": 0.8, "node1.server.load": 0.4, "node2.server.load": 0.4}]
    assert not meets("server.load<=0.5", runs) and meets("server.load<=0.9", runs)


def test_a_node_without_extraction_is_left_out_and_one_without_marks_is_refused():
    need, without = Requirement.parse("fetal.f1>=0.7"), network(1, None, extracting=[1])
    need.check_against(without)
    assert need.met_by([without])
    with pytest.raises(InputError, match=r"has no node2\.fetal\.f1.*name each other node"):
        need.check_against(network(1, None))


def test_the_worst_record_can_be_required():
    scores = [("a", 1), ("a", 1), ("b", 1), ("b", 0.6)]
    runs = [{"record": record, "fetal.f1": score} for record, score in scores]
    assert meets("fetal.f1>=0.85", runs) and not meets("fetal.f1.worst>=0.85", runs)
    assert meets("fetal.f1.worst>=0.79", runs) and not meets("fetal.f1.worst<=0.95", runs)


def test_only_a_records_own_runs_can_still_save_it():
    runs = [{"record": "a", "fetal.f1": 0.7}]
    assert meets("fetal.f1.worst>=0.8", runs, ["a", "b"])
    assert meets("fetal.f1>=0.8", runs, ["b"]) and not meets("fetal.f1.worst>=0.8", runs, ["b"])
