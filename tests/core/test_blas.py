import pytest

from nextsite.core import blas


def test_the_thread_count_comes_back_when_the_last_user_leaves_even_by_an_error():
    original = blas.blas_threads()
    if not original:
        pytest.skip("numpy does not use OpenBLAS here")

    def fail_within():
        with blas.one_blas_thread():
            with blas.one_blas_thread():
                pass
            raise ValueError(blas.blas_threads())

    blas._set([2] * len(original))
    try:
        with pytest.raises(ValueError, match=r"\[1(, 1)*\]"):
            fail_within()
        assert blas.blas_threads() == [2] * len(original)
    finally:
        blas._set(original)
