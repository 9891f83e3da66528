import pytest

from nextsite.core import blas


def test_the_dlls_that_windows_wheels_bring_are_among_the_libraries(tmp_path, monkeypatch):
    dlls = [
        tmp_path / "bundled" / ".libs" / "libopenblas64_.dll",
        tmp_path / "bundled.libs" / "libscipy_openblas.dll",
    ]
    linked = tmp_path / "bundled" / "linalg" / "linked.py"
    for path in (linked, *dlls):
        path.parent.mkdir(parents=True)
        path.touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(blas, "_LINKED_MODULES", ("absent.linalg", "bundled.linalg.linked"))
    assert list(blas._libraries()) == [linked, *dlls]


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
