import pytest

from stratlearn_z import StratLearnWarning
from stratlearn_z.catalog._catalog import Catalog
from stratlearn_z.comparison._on_target import scorecards
from stratlearn_z.comparison._peers import Peer
from stratlearn_z.model._format import from_plain
from survey import estimate


def cards(stored, source, target, peers=()):
    model = from_plain(stored)
    labelled = Catalog(source, model.schema, "the source", labelled=True)
    unlabelled = Catalog(target, model.schema, "the target")
    return scorecards(model, estimate(stored, target), 1, labelled, unlabelled, list(peers))


@pytest.mark.parametrize("placeholder", [-99.0, 0.0])
def test_placeholders_are_not_scored_against(paper_model, source, target, placeholder):
    with pytest.warns(StratLearnWarning, match="too few redshifts"):
        assert cards(paper_model, source, target[:20].assign(redshift=placeholder)) == {}


def test_a_failing_peer_costs_only_its_own_column(paper_model, source, target):
    with pytest.warns(StratLearnWarning, match="Broken failed on these files.*no_such_module"):
        result = cards(paper_model, source, target[:20], [Peer("Broken", "no_such_module", "X")])
    assert list(result) == ["StratLearn-z"]
