"""A table of links is understood, or refused with the flag that settles it."""

import networkx as nx
import pytest

from tests.importers.importing import links_of, refusal, run_import

PATH = {"A~B": 1, "B~C": 1}
WEIGHTED = {"A~B": 0.5, "B~C": 1.125}
UNEVEN = ",A,B,C|A,0,0.25,0|B,0.75,0,1|C,0,0,0"


@pytest.mark.parametrize(
    ("table", "flags", "links", "said"),
    [
        ("links-spaces.txt", "", PATH, "2 link(s) in a list of pairs (columns 1 and 2), without weights"),
        ("links-isolated.csv", "", {"A~B": 1}, "1 cell(s) without a neighbour"),
        ("links-extra-column.csv", "--weight-column none", PATH, "ignoring the column(s) 'handovers'"),
        ("links-extra-column.csv", "--weight-column handovers", {"A~B": 120}, "line 3: a weight of 0 is read as no"),
        ("links-border.csv", "--drop-unknown", PATH, "dropped 1 link(s)"),
        ("Source,Target,Type,Id,Weight|A,B,Undirected,0,0.5|C,-", "", {"A~B": 0.5}, "1 cell(s) without a neighbour"),
        ("from,to,km|A,B,2|B,C,3", "", PATH, "--weight-column NAME reads weights"),
        ("from,to,weight|A,B,0.5|C,B,1.125|B,A,0.5", "", WEIGHTED, "with weights from column 'weight'"),
        ("Weight;From;To|0,5;A;B|1,125;B;C", "", WEIGHTED, ""),
        ("from,to,weight|A,B,50%|B,C,112.5 %", "", WEIGHTED, ""),
        ("from,to,weight|A,B,1.125", "", {"A~B": 1.125}, ""),
        ("from;to;weight|A;B;1,125", "--decimal comma", {"A~B": 1.125}, ""),
        ("from;to;weight|A;B;1,125", "--decimal point", {"A~B": 1125}, "--normalise"),
        ("A,B,0.5|B,C,1.125", "--weight-column 3", WEIGHTED, ""),
        ("from,to,weight|A,B,30|B,C,120", "--normalise", {"A~B": 0.25, "B~C": 1}, "divided by 120"),
        ("from,to,weight|A,B,0.25|B,A,0.75", "--merge-weights sum", {"A~B": 1}, ""),
        ("cell,neighbour|A,B|# A,C|B,C", "", PATH, "line 3: ['# A', 'C'] is passed over"),
        (",A,B,C|A,0,0.5,0|B,0.5,0,1.125|C,,1.125,0", "", WEIGHTED, "a matrix of 3 cells, with weights"),
        (",A,B,C|A,,0.5,0|B,,,1.125|C,,,", "", WEIGHTED, "one half of a matrix"),
        (UNEVEN, "--merge-weights mean", {"A~B": 0.5, "B~C": 0.5}, ""),
        (UNEVEN, "--merge-weights max", {"A~B": 0.75, "B~C": 1}, ""),
        (",A,B,X|A,0,1,1|B,1,0,1|X,1,1,0", "--drop-unknown", {"A~B": 1}, "dropped 2 link(s)"),
    ],
)
def test_understood(cli, table, flags, links, said):
    outcome = run_import(cli, "clean.csv", flags, links=table)
    assert links_of(outcome) == links
    assert said in outcome.err
    assert outcome.json["format"] == (1 if set(links.values()) == {1} else 2)


@pytest.mark.parametrize(
    ("table", "flags", "links"),
    [
        ("links-with-id.csv", "", {"1~4": 1, "3~4": 1}),
        ("id,cell,solu|1,3,4|2,1,4", "", {"1~4": 1, "3~4": 1}),
        (",Zelle,Nachbar|0,3,4|1,1,4", "", {"1~4": 1, "3~4": 1}),
        ("id,neighbour|3,4|1,4", "", {"1~4": 1, "3~4": 1}),
        ("id,neighbour,distance_m|3,4,2|1,4,3", "", {"1~4": 1, "3~4": 1}),
        ("1,3,4|2,1,4", "--link-columns 2,3", {"1~4": 1, "3~4": 1}),
        ("id,neighbour,weight|3,4,2|1,4,3", "", {"1~4": 3, "3~4": 2}),
        ("3 4 2|1 4 3", "--weight-column 3", {"1~4": 3, "3~4": 2}),
        (",1,2,3|1,0,2,3|2,2,0,0|3,3,0,0", "", {"1~2": 2, "1~3": 3}),
    ],
)
def test_numbers_are_told_from_numbered_cells(cli, table, flags, links):
    assert links_of(run_import(cli, "numbered.csv", flags, links=table)) == links


@pytest.mark.parametrize("write", [nx.write_edgelist, nx.write_weighted_edgelist])
@pytest.mark.parametrize("delimiter", [" ", "\t"])
def test_the_edge_lists_of_networkx(cli, tmp_path, write, delimiter):
    graph, path = nx.path_graph("ABC"), tmp_path / "graph.edges"
    write(graph, path, delimiter=delimiter)
    assert links_of(run_import(cli, "clean.csv", links=path)) == PATH
    graph.add_weighted_edges_from([("A", "B", 0.5), ("B", "C", 1.125)], colour="red")
    write(graph, path, delimiter=delimiter)
    flags = "--weight-column 3" * (write is nx.write_weighted_edgelist and delimiter != " ")
    assert links_of(run_import(cli, "clean.csv", flags, links=path)) == WEIGHTED


@pytest.mark.parametrize(
    ("table", "cause", "way_out"),
    [
        ("links-extra-column.csv", "line 3: column 'handovers' says '0'", "--weight-column none"),
        ("links-border.csv", "line 4: unknown cell 'X9'", "1 link(s) in all"),
        ("from,to|A,X|B,C|Y,C", "2 link(s) in all", "--drop-unknown"),
        ("A,B,0.5", "line 1: '0.5' stands beside the pair", "--weight-column 3"),
        ("from,to,weight|A,B,1|B,C,0", "line 3: the weight is 0", "--weight-column 'weight'"),
        ("from,to,weight|A,B,-3", "line 2: the weight '-3' is negative", "convert"),
        *((f"from,to,weight|A,B,{bad}", "line 2: the weight", "positive") for bad in ("nan", "inf", "1e999", "")),
        (
            "from,to,weight|A,B,1|B,A,2",
            "line 3: the link of 'B' and 'A' has the weight 2 here and 1 on line 2",
            "--merge",
        ),
        ("from;to;weight|A;B;1.125", "line 2: the weight '1.125' has two readings", "--decimal"),
        ("from,to,weight (dB)|A,B,3", "line 1: 'weight (dB)' is no weight", "--weight-column none"),
        ("km,A,B|A,0,3|B,3,0", "line 1: 'km' is no weight", "--weight-column none"),
        (UNEVEN, "line 3: the link of 'B' and 'A'", "--merge-weights"),
    ],
)
def test_refused(cli, table, cause, way_out):
    message = refusal(run_import(cli, "clean.csv", links=table))
    assert cause in message
    assert way_out in message


@pytest.mark.parametrize("table", ["1,3,4|2,1,4", "site,cell,peer|1,3,4|1,2,4"])
def test_three_columns_of_numbered_cells_are_refused(cli, table):
    assert "--link-columns" in refusal(run_import(cli, "numbered.csv", links=table))


@pytest.mark.parametrize("table", ["cell,n1,n2|A,B,C|B,A,", 'cell,neighbours|A,"B,C"|B,A', "cell,neighbours|A,B C|B,A"])
def test_no_neighbour_in_a_list_is_lost(cli, table):
    assert "give one pair a row" in refusal(run_import(cli, "clean.csv", "--drop-unknown", links=table))


@pytest.mark.parametrize("unknown_rows", [1, 3, 60])
@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("SCELL,NCELL,weight|", ""),
        ("Zelle,Nachbar,Gewicht|", ""),
        ("服务小区,邻区,权重|", ""),
        ("", "--weight-column 3"),
    ],
)
def test_unknown_cells_at_the_top_are_no_header(cli, header, flags, unknown_rows):
    table = header + "Far,Farther,0.7|" * unknown_rows + "A,B,0.5|B,C,1.125"
    outcome = run_import(cli, "clean.csv", f"--drop-unknown {flags}", links=table)
    assert links_of(outcome) == WEIGHTED
    assert f"dropped {unknown_rows} link(s)" in outcome.err


def test_an_unknown_pair_at_the_top_is_not_lost(cli):
    assert "line 2: unknown cell 'X8'" in refusal(run_import(cli, "clean.csv", links="Zelle,Nachbar|X8,X9|A,B"))


@pytest.mark.parametrize(
    "heading",
    ["C2I_Mean", "C/I", "CI", "avgCtoI", "CIR", "meanSINR", "RSRQ", "deltaRsrp", "RxLev", "gain_dB", "载干比"],
)
def test_decibels_are_no_weights(cli, heading):
    table = f"cell,neighbour,{heading}|A,B,18.5|B,C,3.2"
    assert "10^(-x/10)" in refusal(run_import(cli, "clean.csv", f"--weight-column {heading}", links=table))


@pytest.mark.parametrize("heading", ["C2I_probability", "PrC2I9", "handovers", "circuits", "feedback"])
def test_counts_and_probabilities_are_weights(cli, heading):
    table = f"cell,neighbour,{heading}|A,B,0.5|B,C,1.125"
    assert links_of(run_import(cli, "clean.csv", f"--weight-column {heading}", links=table)) == WEIGHTED


@pytest.mark.parametrize(
    ("table", "said"),
    [
        *(
            (f"cell,neighbour,weight|A,B,0.5|{row}|B,C,1.125", "line 3")
            for row in ("B,B,1", "B,B,", "A,,0", ",C,", "X")
        ),
        ("cell,neighbour,weight|,,1|A,B,0.5|B,C,1.125", "line 2"),
        (",A,B,C|A,0,0.5,0|B,0.5,1,1.125|C,0,1.125,0", "line 3: cell 'B' is linked to itself"),
    ],
)
def test_a_link_to_itself_or_a_stub_is_passed_over(cli, table, said):
    outcome = run_import(cli, "clean.csv", links=table)
    assert links_of(outcome) == WEIGHTED
    assert f"links.csv: {said}" in outcome.err
    assert "passed over" in outcome.err
