"""The weights of explanations, where an identity gives them."""

import numpy as np
import pytest
from scipy import stats

from models.condition.averaging import EITHER_WAY, Beliefs, Problem


def blind_problem(changes, causes):
    """Data that say nothing, and causes of one sign whose steps are as likely as not."""
    every, none = np.ones(causes, dtype=bool), np.zeros(causes, dtype=bool)
    beliefs = Beliefs(every, none, none, every, np.zeros(causes), every * 1.0, every * 1.0, 0.0)
    return Problem(
        columns=np.zeros((changes, causes, 1)),
        values=np.zeros(1),
        expected=np.ones((changes, causes)),
        years=np.ones(changes),
        strengths=np.full(changes, np.inf),
        is_step=np.ones(changes, dtype=bool),
        reached=np.eye(changes),
        gain_odds=np.full(changes, EITHER_WAY),
        beliefs=beliefs,
    )


@pytest.mark.parametrize("causes", [1, 2, 4, 8, 12, 16])
def test_causes_that_the_data_cannot_see_keep_the_odds_of_their_prior(causes):
    """Each one's size follows Student's t, and counts half if it is a gain of over a tenth.
    The errors of sampling add as squares."""
    each = np.log(2 * (1 - EITHER_WAY * stats.t(3).cdf(-0.1)))
    found, scores = blind_problem(1, causes).explanations(np.ones((1, causes), dtype=bool))
    assert found[0].all()
    assert scores[0] == pytest.approx(each * causes, abs=0.15 * causes**0.5)
