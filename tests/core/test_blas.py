from types import SimpleNamespace

import numpy as np
import pytest

from nextsite.core import blas

SHAPES = [
    ((70, 50), (50, 30)),
    ((70, 50), (50,)),
    ((70,), (70, 50)),
    ((3000,), (3000,)),
    ((3000, 1), (1, 4)),
    ((1, 3000), (3000, 1)),
    ((4, 30, 20), (4, 20, 10)),
    ((30, 20), (4, 20, 10)),
    ((2, 1, 30, 20), (3, 20, 10)),
    ((4, 70, 50), (50,)),
    ((70,), (4, 70, 50)),
    ((70, 0), (0, 50)),
    ((70, 50), (50, 0)),
    ((0, 70, 50), (50, 3)),
    ((3, 2), (2, 3)),
]
LAYOUTS = [np.ascontiguousarray, np.asfortranarray, lambda own: np.repeat(own, 2, axis=-1)[..., ::2]]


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


@pytest.mark.parametrize("shapes", SHAPES, ids=str)
@pytest.mark.parametrize("kinds", ["dd", "ff", "fd", "?d", "ll"])
def test_a_product_through_scipy_is_numpys_in_every_layout(shapes, kinds):
    rng = np.random.default_rng(0)
    a, b = (rng.integers(-3, 4, shape).astype(kind) for shape, kind in zip(shapes, kinds))
    for left in LAYOUTS:
        for right in LAYOUTS:
            found = blas.through_scipy(left(a), right(b))
            np.testing.assert_array_equal(found, a @ b, strict=True)


def test_a_large_product_is_left_to_scipy_without_a_copy(monkeypatch):
    given, dgemm = [], blas.blas.dgemm
    monkeypatch.setattr(blas.blas, "dgemm", lambda *own, **how: given.extend(own[1:]) or dgemm(*own, **how))
    a = np.ones((60, 40))
    assert blas.through_scipy(a.T, a).flags.c_contiguous
    assert [each.flags.f_contiguous and np.shares_memory(each, a) for each in given] == [True, True]


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ({"CONFIG": {"Build Dependencies": {"blas": {"name": "openblas", "found": True}}}}, True),
        ({"CONFIG": {"Build Dependencies": {"blas": {"name": "auto"}}}}, False),
        ({"blas_ilp64_opt_info": {"libraries": ["openblas64_"]}}, True),
        ({"blas_opt_info": {}}, False),
    ],
)
def test_a_missing_blas_is_seen_in_old_and_new_numpy(config, expected):
    assert blas.numpy_has_blas(SimpleNamespace(**config)) is expected
