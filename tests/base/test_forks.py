import multiprocessing
import sys

import pytest

from stratlearn_z import StratLearnError
from survey import QUICK, inform


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.usefixtures("adaptive_model")  # so this process has run JAX
def test_a_forked_child_refuses_jax_with_the_remedy_and_fits_without_it(source, target):
    def child():
        with pytest.raises(StratLearnError, match="spawn"):
            inform(source[:200], target[:200])
        sys.exit(inform(source[:200], target[:200], **QUICK)["recipe"] != "paper")

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join(60)
    process.kill()
    assert process.exitcode == 0
