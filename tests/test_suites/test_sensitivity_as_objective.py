import marqlev
from suites.sensitivity import TRUE_BELOW, build


def test_minimize_claims_the_fit_and_never_the_runaway_valley():
    problems = [build(0, replicate)[0] for replicate in range(30)]
    fits = [marqlev.minimize(problem.fun, problem.x0) for problem in problems]
    assert all(fit.success == (fit.fun < TRUE_BELOW) for fit in fits)
    assert sum(fit.success for fit in fits) >= 27
