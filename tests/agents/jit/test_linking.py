import gc

import numba
import numpy as np
from numba.core import event

from agents.jit.compiled import allocating, compiled


def scaling(factor):
    return compiled(lambda x: factor * x)


def test_a_constant_argument_compiles_no_second_version():
    twice = scaling(2)
    total = compiled(lambda x: twice(1) + twice(2) + twice(x))
    with event.install_recorder("numba:compile") as recorder:
        assert total(3) == 12
    assert sum(each.is_start for _, each in recorder.buffer) == 2
    assert gc.isenabled()


def test_inner_functions_have_no_name_that_other_code_could_call():
    twice, thrice = scaling(2), scaling(3)
    both = allocating(lambda x: np.full(2, twice(x) + 10 * thrice(x)))
    with event.install_recorder("numba:compile") as recorder:
        assert both(1).tolist() == [32, 32]
    (built,) = recorder.buffer[0][1].data["dispatcher"].overloads.values()
    visible = [each.name for each in built.library.get_defined_functions() if each.linkage.name != "internal"]
    assert visible
    assert not any("scaling" in name for name in visible)


def test_plain_numba_code_can_call_ours():
    twice = scaling(2)
    four_times = compiled(lambda x: twice(twice(x)))
    assert numba.njit(lambda x: four_times(x) + twice(x))(1) == 6


def test_an_inner_function_can_print(capsys):
    show = allocating(lambda x: print(np.full(1, x)))
    allocating(lambda x: show(x))(7)
    assert capsys.readouterr().out == "[7]\n"
