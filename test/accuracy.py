"""How the references and the checker get an accurate answer from cvxpy."""

import warnings


def solve_finely(problem, accuracies, accepted=("optimal",)):
    """Tries each accuracy in turn, and says whether one of them ended with an accepted status."""
    import cvxpy as cp  # late: the checker seldom needs it

    for accuracy in accuracies:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the status says the same
                problem.solve(cp.CLARABEL, tol_feas=accuracy, tol_gap_abs=accuracy, tol_gap_rel=accuracy)
        except cp.SolverError:
            continue
        if problem.status in accepted:
            return True
    return False
