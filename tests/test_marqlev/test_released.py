"""What was released keeps working. The files in `released/` were written by commit d4d7d31."""

import inspect
import json
import pickle
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import marqlev
from runners.command import cli

FOLDER = Path(__file__).with_name("released")
INTERFACE = json.loads((FOLDER / "interface.json").read_text())


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_a_name_keeps_its_module_members_and_arguments(name):
    then, thing = INTERFACE["names"][name], getattr(marqlev, name)
    assert name in marqlev.__all__
    assert getattr(import_module(then["module"]), name) is thing
    assert set(then["members"]) <= {*dir(thing), *getattr(thing, "__dataclass_fields__", ())}
    if then["arguments"]:
        now = inspect.signature(thing).parameters.values()
        described = [[p.name, p.kind.name, repr(p.default).split(" at 0x")[0]] for p in now]
        positional = [entry for entry in then["arguments"] if entry[1].startswith("POSITIONAL")]
        assert described[: len(positional)] == positional
        assert [entry for entry in then["arguments"] if entry not in described] == []
        old = {entry[0] for entry in then["arguments"]}
        assert [p for p in now if p.name not in old and p.default is p.empty] == []


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    assert set(INTERFACE["flags"][command]) <= set(capsys.readouterr().out.split())


def test_pickled_results_load_whole():
    *fits, many = pickle.loads((FOLDER / "results.pickle").read_bytes())
    kinds = [marqlev.Result, marqlev.LeastSquaresResult, marqlev.SimplexResult, marqlev.Result]
    for fit, kind in zip([*fits, many.best], kinds, strict=True):
        assert type(fit) is kind
        assert fit.status is marqlev.Status.CONVERGED
        np.testing.assert_allclose(fit.x, [1, 2], rtol=1e-5)
        assert (fit.confint()[:, 0] < fit.x).all()
        assert fit.history[-1].params.keys() == {"a", "b"}
        assert fit.criteria["rdm"].met
        assert fit.batches[0].size >= 1
        assert "converged" in fit.summary()
        assert pickle.loads(pickle.dumps(fit)).fun == fit.fun


@pytest.mark.parametrize("function", [marqlev.minimize, marqlev.maximize])
def test_the_entry_points_pickle_by_name(function):
    assert pickle.loads(pickle.dumps(function)) is function
