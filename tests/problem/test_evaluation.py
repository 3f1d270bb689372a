import numpy as np
from scipy import sparse

from reconcile.problem.evaluation import Evaluation


def test_a_row_whose_terms_have_all_but_vanished_has_a_scale_that_can_be_divided_by():
    sizes = np.array([5e-324, 2.0])
    evaluation = Evaluation(sizes, sizes, sparse.csr_array((2, 1)), np.empty(0), None)
    assert evaluation.row_scale(np.ones(1)).tolist() == [1.0, 2.0]
