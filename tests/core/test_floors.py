import pytest

from evaluation.floors import check_floors
from evaluation.real_data import SCORES


@pytest.mark.parametrize("tool", SCORES)
def test_a_tool_keeps_its_floors_on_real_data(data, tool):
    assert [verdict for verdict in check_floors(tool, data) if not verdict.holds] == []
