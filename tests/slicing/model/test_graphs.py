import networkx as nx
import pandas as pd
import pytest

from qslice import InputError, Scenario

FRAME = pd.DataFrame({"iot": [4, 6, 2], "video": [2, None, 8]}, index=["a", "b", "c"])
LONG = FRAME.rename_axis(index="cell", columns="slice").stack().dropna().rename("share")


def made(graph=None, shares=FRAME, **more):
    graph = nx.path_graph("abc") if graph is None else graph
    return Scenario.from_graph(graph, slices={"iot": 0, "video": 1}, shares=shares, num_rbs=10, **more)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.T,
        FRAME.iloc[::-1, ::-1],
        FRAME.convert_dtypes(),
        FRAME.reset_index(names="cell"),
        FRAME.reset_index(names="site"),
        FRAME.assign(pci=7),
        LONG.reset_index(),
        LONG.to_frame(),
    ],
)
def test_a_data_frame_is_read_as_a_dictionary_is(frame):
    assert made(shares=frame) == made(
        shares={"a": {"iot": 4, "video": 2}, "b": {"iot": 6}, "c": {"iot": 2, "video": 8}}
    )


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (FRAME.rename(columns={"video": "vidoe"}), "no column 'video'"),
        (FRAME.rename(index={"c": "a"}), "'a' is listed twice"),
        (FRAME.rename(index={"c": "d"}), "'d' is not a node"),
        (FRAME / 4, "should be a whole number"),
    ],
)
def test_a_wrong_data_frame_is_refused(frame, cause):
    with pytest.raises(InputError, match=cause):
        made(shares=frame)


def test_weights_are_used_and_mentioned_unless_the_call_decides(caplog):
    graph = nx.path_graph("abc")
    graph.add_edge("a", "b", weight=0.4, load=3)
    assert made(graph, weight=None) == made()
    assert made(graph, weight="load").links == (("a", "b", 3), ("b", "c"))
    assert made(graph, weight="weight").links == (("a", "b", 0.4), ("b", "c"))
    assert not caplog.text
    assert made(graph).links == (("a", "b", 0.4), ("b", "c"))
    assert "weight=None" in caplog.text
    with pytest.raises(InputError, match="no edge has the attribute 'lode'"):
        made(graph, weight="lode")


@pytest.mark.parametrize("weight", [0, -1, float("nan"), float("inf"), 1e13, "1", None, 2])
def test_a_wrong_weight_names_its_edge_and_is_an_error_only_if_weights_were_asked_for(weight, caplog):
    graph = nx.DiGraph([("a", "b", {"weight": 1}), ("b", "a", {"weight": weight}), ("b", "c")])
    with pytest.raises(InputError, match=r"the edge \('b', 'a'\).*weight=None"):
        made(graph, weight="weight")
    graph.edges["b", "c"]["weight"] = 5
    assert made(graph) == made()
    assert "using none of the edges' 'weight' attributes. graph: the edge ('b', 'a')" in caplog.text
