"""Features in random combination, against relations that need no reference."""

import pytest
from relations import broken_relations


@pytest.mark.parametrize("seed", range(24))
def test_no_relation_is_broken(seed):
    assert broken_relations(seed) == []
